"""From microvolts to flagged levels: the one path of `score`, `export` and the detector."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from p300edge.runtime.electrodes import Electrodes, stand_in
from p300edge.runtime.flags import ARTEFACT, GAP, TOO_FEW_CHANNELS, Monitor
from p300edge.runtime.frontend import FrontEnd

_EPOCH_VALUES = 2**18  # of ready-made epochs, at a time


class RunningFilter(Protocol):
    """`Filter`, or its compiled twin."""

    shares: np.ndarray

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        """int32 counts (n, channels) -> int16 levels."""

    def settle(self, channels: np.ndarray) -> None:
        """Puts these channels at rest on their last counts."""


class Samples(NamedTuple):
    """A stretch of a stream.

    Attributes:
        levels: int16 (n, channels), with any stand-ins.
        flags: uint8 (n,).
        faults: uint8 (n, channels), as in `Electrodes`.
    """

    levels: np.ndarray
    flags: np.ndarray
    faults: np.ndarray


class Watcher:
    """Filters and flags a stream. The result does not depend on how the stream is chunked.

    Bad electrodes are always found, but change levels and flags only if the front end is
    safeguarded. Ready-made epochs are no stream, so their electrodes are not followed.
    """

    def __init__(self, front_end: FrontEnd, running_filter: RunningFilter) -> None:
        self.electrodes = Electrodes(front_end)
        self._front_end, self._filter, self._monitor = front_end, running_filter, Monitor(front_end)
        self._previous: np.ndarray | None = None
        self._count = 0

    def __call__(self, signal_uv: np.ndarray) -> Samples:
        """Takes microvolts (n, channels)."""
        front_end, start = self._front_end, 0
        levels, faults = np.empty(signal_uv.shape, np.int16), np.zeros(signal_uv.shape, np.uint8)
        flags = np.empty(len(signal_uv), np.uint8)
        while start < len(signal_uv):
            if front_end.band_hz is None:
                part = slice(start, start + _EPOCH_VALUES // len(front_end.channels))
                levels[part], flags[part] = self._epochs(signal_uv[part])
            else:
                part = slice(start, start + self.electrodes.rows_left)
                levels[part], flags[part], faults[part] = self._block(signal_uv[part])
            start = part.stop
        return Samples(levels, flags, faults)

    def _filtered(self, signal_uv: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The counts, the levels, and which values are missing."""
        counts = self._front_end.to_counts(signal_uv, self._previous)
        self._previous = counts[-1]
        self._count += len(counts)
        return counts, self._filter(counts), ~np.isfinite(signal_uv)

    def _epochs(self, signal_uv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        starts = (self._count + np.arange(len(signal_uv))) % self._front_end.samples == 0
        counts, levels, missing = self._filtered(signal_uv)
        gaps = missing.any(axis=1)
        raised, _ = self._monitor(counts, levels, gaps | starts)
        return levels, _union(raised) | gaps * np.uint8(GAP)

    def _block(self, signal_uv: np.ndarray) -> Samples:
        front_end, electrodes = self._front_end, self.electrodes
        counts, levels, missing = self._filtered(signal_uv)
        # With safeguards, one channel that goes missing is a flat electrode and not a gap for good.
        gaps = np.asarray(missing.all(axis=1) if front_end.safeguarded else missing.any(axis=1))
        raised, stuck = self._monitor(counts, levels, gaps)
        faults = electrodes.follow(levels, stuck)
        unusable: bool | np.ndarray = False
        if front_end.safeguarded:
            bad, unusable = faults != 0, electrodes.wrong_scale
            gaps |= (missing & ~bad & (front_end.gain != 0)).any(axis=1)
            if bad.any():
                too_few = electrodes.too_few(faults)
                raised[bad] = raised[bad] & ~np.uint8(ARTEFACT) | faults[bad]
                levels = stand_in(front_end, levels, bad & ~too_few[:, None])
                unusable |= too_few
        if not electrodes.rows_left:
            self._end_block(counts[-1], stuck[-1])
        flags = _union(raised) | gaps * np.uint8(GAP) | unusable * np.uint8(TOO_FEW_CHANNELS)
        return Samples(levels, flags, faults)

    def _end_block(self, counts: np.ndarray, stuck: np.ndarray) -> None:
        freed = self.electrodes.judge(counts, stuck)
        if self._front_end.safeguarded:
            if freed.any():  # or the filter would ring for seconds after the jump from a rail
                self._filter.settle(np.flatnonzero(freed))
            if self._front_end.common_average:
                self._filter.shares = self.electrodes.shares()


def _union(flags: np.ndarray) -> np.ndarray:
    return np.asarray(np.bitwise_or.reduce(flags, axis=1))
