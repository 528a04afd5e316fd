"""Whole recordings through the front end, by its compiled twin, and epochs cut from them."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from p300edge import runtime, toolchain
from p300edge.data.recording import Recording
from p300edge.runtime.frontend import FrontEnd

_CHUNK_VALUES = 2**20


@cache
def _twin() -> ctypes.CDLL:
    return toolchain.load_c(
        [Path(__file__).with_suffix(".c")], ["-I", str(Path(runtime.__file__).parent)]
    )


def filter_signal(front_end: FrontEnd, signal_uv: np.ndarray) -> np.ndarray:
    """Microvolts (n, channels), in the front end's channel order -> int16 levels."""
    channels, sections = len(front_end.channels), len(front_end.sections)
    if signal_uv.shape[1] != channels:
        raise ValueError(f"the front end takes {channels} channels, not {signal_uv.shape[1]}")
    levels = np.empty(signal_uv.shape, np.int16)
    state = np.zeros((channels, 2 + 3 * sections), np.int32)
    gain = np.ascontiguousarray(front_end.gain, np.int32)
    coefficients = np.ascontiguousarray(front_end.sections, np.int32)
    previous, rows = None, _CHUNK_VALUES // channels
    for start in range(0, len(signal_uv), rows):
        counts = front_end.to_counts(signal_uv[start : start + rows], previous)
        previous = counts[-1]
        _twin().filter_chunk(
            len(counts),
            counts.ctypes,
            levels[start:].ctypes,
            state.ctypes,
            start == 0,
            channels,
            front_end.common_average,
            gain.ctypes,
            sections,
            coefficients.ctypes,
        )
    return levels


def cut_epochs(
    front_end: FrontEnd,
    levels: np.ndarray,
    onsets: np.ndarray,
    convert: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Epochs (n, channels, samples), with zeros where they run past the end.

    `convert` is the front end's `to_int8` or `to_float`.
    """
    rows = onsets[:, None] + front_end.decimation * np.arange(front_end.samples)
    epochs = convert(levels[np.minimum(rows, len(levels) - 1)])
    epochs[rows >= len(levels)] = 0
    return np.ascontiguousarray(epochs.transpose(0, 2, 1))


def float_epochs(front_end: FrontEnd, recordings: Sequence[Recording]) -> np.ndarray:
    """Every flash's epoch as the float model takes it: float32 (n, channels, samples)."""
    return _all_epochs(front_end, recordings, front_end.to_float)


def int8_epochs(front_end: FrontEnd, recordings: Sequence[Recording]) -> np.ndarray:
    """Every flash's epoch as the integer graph takes it: int8 (n, channels, samples)."""
    return _all_epochs(front_end, recordings, front_end.to_int8)


def _all_epochs(
    front_end: FrontEnd,
    recordings: Sequence[Recording],
    convert: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    return np.concatenate(
        [
            cut_epochs(front_end, filter_signal(front_end, r.signal_uv), r.flashes.onset, convert)
            for r in recordings
        ]
    )
