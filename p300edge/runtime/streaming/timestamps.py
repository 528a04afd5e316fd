"""The rate tolerance, where the detector imports it."""

from p300edge.runtime.clock import RATE_TOLERANCE

__all__ = ["RATE_TOLERANCE"]
