"""Whole recordings through the front end, by its compiled twin, and epochs cut from them."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from p300edge import runtime, toolchain
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.flags import GAP, LATE, NAMES, TRUNCATED
from p300edge.runtime.frontend import Filter, FrontEnd, equal_shares
from p300edge.runtime.watcher import RunningFilter, Samples, Watcher

_CHUNK_VALUES = 2**20


@cache
def _twin() -> ctypes.CDLL | None:
    """None where no library can be built or loaded for this machine."""
    try:
        include = ["-I", str(Path(runtime.__file__).parent)]
        return toolchain.load_c([Path(__file__).with_suffix(".c")], include)
    except (P300EdgeError, OSError):
        return None


class _CompiledFilter:
    """`runtime.frontend.Filter`, some hundred times as fast."""

    def __init__(self, front_end: FrontEnd, library: ctypes.CDLL) -> None:
        channels, self._sections = len(front_end.channels), len(front_end.sections)
        self._library = library
        self._state = np.zeros((channels, 2 + 3 * self._sections), np.int32)
        self._gain = np.ascontiguousarray(front_end.gain, np.int32).ctypes
        self._coefficients = np.ascontiguousarray(front_end.sections, np.int32).ctypes
        self._common_average, self._first = front_end.common_average, True
        self.shares = equal_shares(channels)

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        levels = np.empty(counts.shape, np.int16)
        self._library.filter_chunk(
            *(len(counts), counts.ctypes, levels.ctypes, self._state.ctypes, self._first),
            *(len(self._state), self.shares.ctypes if self._common_average else None),
            *(self._gain, self._sections, self._coefficients),
        )
        self._first = False
        return levels

    def settle(self, channels: np.ndarray) -> None:
        for channel in channels:
            self._library.settle(self._state[channel].ctypes, self._sections)


def _quickest_filter(front_end: FrontEnd, signal_uv: np.ndarray) -> RunningFilter:
    if signal_uv.shape[1] != (channels := len(front_end.channels)):
        raise ValueError(f"the front end takes {channels} channels, not {signal_uv.shape[1]}")
    library = _twin()
    return Filter(front_end) if library is None else _CompiledFilter(front_end, library)


def filter_signal(front_end: FrontEnd, signal_uv: np.ndarray) -> np.ndarray:
    """Microvolts (n, channels), in the front end's channel order -> int16 levels.

    This is the filter alone, as training uses it. `watch_signal` gives what a wearer gets.
    """
    running = _quickest_filter(front_end, signal_uv)
    levels = np.empty(signal_uv.shape, np.int16)
    previous, rows = None, _CHUNK_VALUES // signal_uv.shape[1]
    for start in range(0, len(signal_uv), rows):
        counts = front_end.to_counts(signal_uv[start : start + rows], previous)
        levels[start : start + rows], previous = running(counts), counts[-1]
    return levels


@dataclass(frozen=True, eq=False)
class Watched:
    """A whole recording as a detector sees it. Its methods add the front end's delay to onsets."""

    front_end: FrontEnd
    samples: Samples

    def epochs(self, onsets: np.ndarray, convert: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """As `cut_epochs` gives them."""
        starts = onsets + self.front_end.delay_samples
        return cut_epochs(self.front_end, self.samples.levels, starts, convert)

    def flags(self, onsets: np.ndarray) -> np.ndarray:
        """uint8 (n,): the flags of every sample of each epoch."""
        starts = onsets + self.front_end.delay_samples
        ends, raised = starts + self.front_end.span, self.samples.flags
        flags = (starts < 0) * np.uint8(LATE) | (ends > len(raised)) * np.uint8(TRUNCATED)
        for bit in range(len(NAMES)):
            at = np.flatnonzero(raised & 1 << bit)
            flags[np.searchsorted(at, starts) < np.searchsorted(at, ends)] |= 1 << bit
        return np.asarray(flags)

    def bad_electrodes(self) -> dict[str, float]:
        """For each channel that was ever bad, the share of the samples at which it was."""
        counts = np.count_nonzero(self.samples.faults, axis=0).tolist()
        named = zip(self.front_end.channels, counts, strict=True)
        return {name: count / len(self.samples.faults) for name, count in named if count}


def watch_signal(
    front_end: FrontEnd, signal_uv: np.ndarray, gaps: Sequence[int] | np.ndarray = ()
) -> Watched:
    """Microvolts (n, channels) through the filter, the flags and the stand-ins.

    `gaps` lists the samples that follow a gap in time.
    """
    samples = Watcher(front_end, _quickest_filter(front_end, signal_uv))(signal_uv)
    samples.flags[np.asarray(gaps, np.int64)] |= GAP
    return Watched(front_end, samples)


def cut_epochs(
    front_end: FrontEnd,
    levels: np.ndarray,
    onsets: np.ndarray,
    convert: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Epochs (n, channels, samples), with zeros where they lie outside the levels.

    `convert` is the front end's `to_int8` or `to_float`.
    """
    rows = onsets[:, None] + front_end.decimation * np.arange(front_end.samples)
    epochs = convert(levels.take(rows, axis=0, mode="clip"))
    epochs[(rows < 0) | (rows >= len(levels))] = 0
    return np.ascontiguousarray(epochs.transpose(0, 2, 1))
