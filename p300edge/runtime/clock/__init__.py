"""One model of a source's clock, for files and live streams.

A sample's *lateness* is its timestamp less its index times the period. Delivery can only be late,
so bursts, stalls and jitter lift the lateness above a floor to which it always returns. Samples
are lost only where that floor rises and stays, or where a counter says so.
"""

from p300edge.runtime.clock.rates import RATE_TOLERANCE, same_rate
from p300edge.runtime.clock.stream import StreamClock
from p300edge.runtime.clock.timeline import Timeline, fit_timeline, measure_timeline

__all__ = [
    "RATE_TOLERANCE",
    "StreamClock",
    "Timeline",
    "fit_timeline",
    "measure_timeline",
    "same_rate",
]
