"""The clock of a live stream: places markers among the samples, and says where some were lost."""

from __future__ import annotations

import math

import numpy as np

from p300edge.runtime.clock.lines import fit_line, reach_s
from p300edge.runtime.clock.losses import PATIENCE_BLOCKS, LossFinder

_MAX_REACH_S = 60.0  # of the past that places a marker


class StreamClock:
    """Each answer depends only on a fixed stretch of samples, so never on how they were chunked.

    Args:
        rate_hz: The nominal rate.
        history: How many samples back a marker may lie.
        ahead: How many samples after a marker help to place it.

    Attributes:
        first: The first timestamp; NaN until there is one.
        patience: The most samples by which an answer may be put off.
    """

    def __init__(self, rate_hz: float, history: int, ahead: int) -> None:
        self._rate_hz, self._history, self._ahead = rate_hz, history, ahead
        self._finder = LossFinder(1 / rate_hz, history + math.ceil(_MAX_REACH_S * rate_hz))
        self.patience = (PATIENCE_BLOCKS + 1) * self._finder.block
        self.first = math.nan
        self._own_stamps = True  # whether every marker so far has carried a sample's timestamp

    @property
    def now(self) -> float:
        """The latest timestamp; NaN until there is one."""
        return self._finder.now

    @property
    def settled(self) -> int:
        """How many samples are known to follow a loss, or not to."""
        return self._finder.settled

    def steady(self, time: float) -> float:
        """A time on the source's clock -> on this one, which is never set back."""
        return time + self._finder.shift

    def append(self, timestamps: np.ndarray) -> None:
        """Takes the next samples' timestamps, in seconds."""
        finder = self._finder
        if not finder.times.stop:
            self.first = float(timestamps[0])
        finder.append(timestamps)
        if finder.times.stop % finder.block < len(timestamps):
            finder.forget(finder.times.stop - self._history - self.patience)

    def gap(self) -> None:
        """Notes a known loss before the next sample."""
        self._finder.tell()

    def has_gap(self, start: int, stop: int) -> bool:
        """Whether any of these samples follows lost ones. It is final up to `settled`."""
        return bool(self._finder.gaps(start, stop))

    def reached(self, time: float, oldest: int) -> int:
        """The first sample from `oldest` on that is stamped `time` or later; else the count."""
        times = self._finder.times
        later = times.between(oldest, times.stop) >= time
        return oldest + int(later.argmax()) if later.any() else times.stop

    def needed(self, reached: int) -> int:
        """How many samples must be `settled` before `locate` gives its final answer."""
        finder = self._finder
        if reached >= finder.times.stop:
            return reached + self._ahead
        # Samples that arrived together are dated by the last of them, so its burst must be over.
        times = finder.times.between(reached, min(reached + finder.block, finder.times.stop))
        steps = np.abs(times[1:] - times[:-1]) * self._rate_hz >= 1 / 3
        burst = int(steps.argmax()) + 2 if steps.any() else min(len(times) + 1, finder.block)
        return reached + max(self._ahead, burst)

    def locate(self, time: float, reached: int) -> int:
        """The sample nearest to `time`. A time within a gap gets the sample that follows it."""
        finder = self._finder
        if not finder.times.stop:
            return 0
        stop = min(self.needed(reached), finder.times.stop)
        reached = min(reached, stop - 1)
        period, spread, _ = finder.delivery(stop)
        first = max(0, reached - math.ceil(min(reach_s(spread), _MAX_REACH_S) * self._rate_hz))
        times = finder.times.between(first, stop)
        own = np.flatnonzero(times == time)
        self._own_stamps &= bool(len(own)) or not times[0] <= time <= times[-1]
        if self._own_stamps and len(own) == 1:
            return first + int(own[0])

        edges = [first, *finder.breaks(first + 1, stop), stop]
        stretch = max(0, sum(edge < reached for edge in edges) - 1)
        for start, end in zip(edges[stretch:], edges[stretch + 1 :], strict=False):
            origin, slope = fit_line(times[start - first : end - first], period)
            nearest = math.floor(start + (time - origin) / slope + 0.5)
            if nearest < end or end == stop:
                break
        return nearest if start == first else max(nearest, start)
