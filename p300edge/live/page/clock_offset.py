"""How far the browser's clock is from the headset's."""

from __future__ import annotations

import math
from collections import deque

_EXCHANGES = 40  # ten seconds of them, in which two clocks drift by a millisecond at most


class ClockOffset:
    """Bounds the offset by asking the page for its time, again and again.

    The page read its clock between each question and its answer. So every exchange bounds the
    offset on both sides, and a slow one does no harm.

    Args:
        tick_s: How far a reading of the headset's clock may be behind its true time.
    """

    def __init__(self, tick_s: float = 0.0) -> None:
        self._tick_s = tick_s
        self._bounds: deque[tuple[float, float]] = deque(maxlen=_EXCHANGES)

    def __len__(self) -> int:
        return len(self._bounds)

    def add(self, asked_s: float, page_s: float, answered_s: float) -> None:
        """Take an exchange: the page's reading, between two of the headset's clock."""
        self._bounds.append((asked_s - page_s, answered_s + self._tick_s - page_s))

    def convert(self, page_s: float) -> tuple[float, float]:
        """A time of the page on the headset's clock, and the most that it may be off."""
        low, high = -math.inf, math.inf
        for below, above in reversed(self._bounds):
            if below > high or above < low:  # from before a clock drifted, slept or was set
                break
            low, high = max(low, below), min(high, above)
        return page_s + (low + high) / 2, abs(high - low) / 2
