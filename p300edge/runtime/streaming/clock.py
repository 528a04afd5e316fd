"""The stream's clock, under the name that the detector imports."""

from p300edge.runtime.clock import StreamClock as Clock

__all__ = ["Clock"]
