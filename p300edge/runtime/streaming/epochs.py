"""The front end on a stream: filters what comes, and cuts epochs from the recent past."""

from __future__ import annotations

import numpy as np

from p300edge.runtime.electrodes import Electrodes
from p300edge.runtime.flags import GAP, LATE, TRUNCATED
from p300edge.runtime.frontend import Filter, FrontEnd
from p300edge.runtime.streaming.history import History
from p300edge.runtime.watcher import Watcher

BLOCK_ROWS = 256


class EpochBuffer:
    """Samples wait until an epoch needs them or a block is full.

    NumPy costs as much for one sample as for dozens, and this spreads that cost.
    """

    def __init__(self, front_end: FrontEnd, keep: int) -> None:
        channels = len(front_end.channels)
        self._front_end = front_end
        self._watcher = Watcher(front_end, Filter(front_end))
        self._waiting_uv = np.zeros((BLOCK_ROWS, channels))
        self._waiting_flags = np.zeros(BLOCK_ROWS + 1, np.uint8)
        self._levels = History(keep, np.int16, (channels,))
        self._flags = History(keep, np.uint8)
        self.count = 0

    def append(self, signal_uv: np.ndarray) -> None:
        """Takes at most `BLOCK_ROWS` samples."""
        if self.count - self._levels.stop + len(signal_uv) > BLOCK_ROWS:
            self._filter_waiting()
        waiting = self.count - self._levels.stop
        self._waiting_uv[waiting : waiting + len(signal_uv)] = signal_uv
        self.count += len(signal_uv)

    def gap(self) -> None:
        """The next sample follows lost ones."""
        self._waiting_flags[self.count - self._levels.stop] = GAP

    def electrodes(self) -> Electrodes:
        """Their state after the last sample."""
        self._filter_waiting()
        return self._watcher.electrodes

    def held(self, onset: int, oldest: int) -> tuple[int, int]:
        """The start and stop of the part of an epoch that has come, and is not before `oldest`."""
        start = max(onset, oldest)
        return start, max(start, min(onset + self._front_end.span, self.count))

    def cut(self, onset: int, oldest: int) -> tuple[np.ndarray, int]:
        """An int8 epoch (channels, samples), with zeros outside the part held, and its flags."""
        front_end, step = self._front_end, self._front_end.decimation
        epoch = np.zeros((len(front_end.channels), front_end.samples), np.int8)
        flags = LATE * (onset < oldest) | TRUNCATED * (onset + front_end.span > self.count)
        start, stop = self.held(onset, oldest)
        if start < stop:
            if stop > self._levels.stop:
                self._filter_waiting()
            levels = self._levels.between(start, stop)[(onset - start) % step :: step]
            skipped = -((onset - start) // step)
            epoch[:, skipped : skipped + len(levels)] = front_end.to_int8(levels).T
            flags |= int(np.bitwise_or.reduce(self._flags.between(start, stop)))
        return epoch, flags

    def _filter_waiting(self) -> None:
        waiting = self.count - self._levels.stop
        if waiting:
            samples, gaps = self._watcher(self._waiting_uv[:waiting]), self._waiting_flags
            self._levels.append(samples.levels)
            self._flags.append(samples.flags | gaps[:waiting])
            gaps[0], gaps[1:] = gaps[waiting], 0
