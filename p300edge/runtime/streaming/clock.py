"""A stream's timestamps: places markers among the samples and finds where samples were lost."""

from __future__ import annotations

import math

import numpy as np

from p300edge.runtime.streaming.history import History
from p300edge.runtime.streaming.timestamps import find_gaps, position

_JITTER_S = 3.0  # of the past that jitter is judged by
_FIT_S = 1.0  # of the past that places a marker
_RESET_S = 1.0  # a step back of more than this is a clock that was set, not jitter


class Clock:
    """Each answer depends only on a fixed stretch of samples, so never on how they were chunked.

    Args:
        keep: How many samples back a question may reach.
        ahead: How many samples after a marker help to place it.
    """

    def __init__(self, rate_hz: float, keep: int, ahead: int) -> None:
        self._period, self._ahead = 1 / rate_hz, ahead
        self._jitter_rows = math.ceil(_JITTER_S * rate_hz)
        self._fit_rows = math.ceil(_FIT_S * rate_hz)
        self._times = History(keep + self._jitter_rows, np.float64)
        self._shift = 0.0
        self.first = self.now = math.nan

    def steady(self, time: float) -> float:
        """A time on the source's clock -> on this one, which is never set back."""
        return time + self._shift

    def append(self, timestamps: np.ndarray) -> None:
        times = timestamps + self._shift
        if math.isnan(self.now):
            self.first = self.now = float(times[0])
        # One sample at a time is common, and NumPy is slow to say that nothing happened.
        if times[0] < self.now - _RESET_S or len(times) > 1:
            steps = times - np.concatenate([[self.now], times[:-1]])
            if steps.min() < -_RESET_S:
                shifts = np.cumsum(np.where(steps < -_RESET_S, _RESET_S - steps, 0))
                times, self._shift = times + shifts, self._shift + float(shifts[-1])
        self._times.append(times)
        self.now = float(times[-1])

    def has_gap(self, start: int, stop: int) -> bool:
        """Whether any of these samples follows lost ones."""
        first = max(0, start - self._jitter_rows)
        gaps = find_gaps(self._times.between(first, stop), self._period)
        return bool(len(gaps)) and gaps[-1] >= start - first

    def reached(self, time: float, oldest: int) -> int:
        """The first sample from `oldest` on that is stamped `time` or later; else the count."""
        later = self._times.between(oldest, self._times.stop) >= time
        return oldest + int(later.argmax()) if later.any() else self._times.stop

    def needed(self, reached: int) -> int:
        """How many samples the stream must have before `locate` gives its final answer."""
        return reached + self._ahead

    def locate(self, time: float, reached: int) -> int:
        """The sample nearest to `time`. A time within a gap gets the sample that follows it."""
        if not self._times.stop:
            return 0
        first = max(0, reached - self._jitter_rows)
        times = self._times.between(first, min(self.needed(reached), self._times.stop))
        at = reached - first
        if np.count_nonzero(times == time) == 1:  # the marker carries its sample's own timestamp
            return first + int((times == time).argmax())
        gaps = find_gaps(times, self._period).tolist()
        if at in gaps and time - times[at - 1] < self._period / 2:
            return reached - 1
        start = max([0, at - self._fit_rows, *(gap for gap in gaps if gap <= at)])
        stop = min([len(times), *(gap for gap in gaps if gap > at)])
        nearest = math.floor(start + position(times[start:stop], time, self._period) + 0.5)
        return first + (max(nearest, start) if start in gaps else nearest)
