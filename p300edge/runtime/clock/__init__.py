"""One model of a source's clock, for files and live streams."""

from p300edge.runtime.streaming.timestamps import RATE_TOLERANCE


def same_rate(rate_hz: float, nominal_hz: float) -> bool:
    """Whether a rate is the nominal one, as far as cheap clocks differ."""
    return abs(rate_hz / nominal_hz - 1) <= RATE_TOLERANCE
