"""Why an epoch is doubtful: the one definition for `score`, the detector and the firmware.

Each sample gets its flags from the samples up to it, in integers. An epoch has the flags of every
sample from its onset to its last.
"""

from __future__ import annotations

import numpy as np

from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import LEVELS_PER_SIGMA, FrontEnd

NAMES = ("gap", "railed", "flat", "artefact", "late", "truncated")
GAP, RAILED, FLAT, ARTEFACT, LATE, TRUNCATED = (1 << bit for bit in range(len(NAMES)))

ARTEFACT_LEVEL = 8 * LEVELS_PER_SIGMA
QUIET_LEVEL = LEVELS_PER_SIGMA // 64  # twice the filter's own rounding
RAIL_COUNTS = 2**17  # 512 uV; the narrowest common range is the Muse's 1,000 uV
CLIPPED_RUN = 2
_BLOCK_VALUES = 2**18


def flag_text(flags: int) -> str:
    """Such as "gap+artefact"; empty for a clean epoch."""
    return "+".join(name for bit, name in enumerate(NAMES) if flags >> bit & 1)


def flag_bits(text: str) -> int:
    """The inverse of `flag_text`."""
    flags = 0
    for name in filter(None, text.split("+")):
        if name not in NAMES:
            raise P300EdgeError(f"unknown flag {name!r}; choose from {', '.join(NAMES)}")
        flags |= 1 << NAMES.index(name)
    return flags


def stuck_run(rate_hz: float) -> int:
    """How many still samples in a row make a channel flat or railed: a tenth of a second."""
    return max(12, round(rate_hz / 10))


def missing_rows(signal_uv: np.ndarray) -> np.ndarray:
    """Which samples have NaN or infinity in any channel. They count as gaps."""
    return np.logical_not(np.isfinite(signal_uv).all(axis=1))


class Monitor:
    """Flags the samples of a stream. The flags do not depend on how the stream is chunked.

    A channel is *still* at a sample if its count repeats or its level is next to zero. Channels
    with no gain never reach the model, and are not watched.
    """

    def __init__(self, front_end: FrontEnd) -> None:
        self._watched = front_end.gain != 0
        self._stuck_run = stuck_run(front_end.rate_hz)
        self._previous = np.zeros((1, len(front_end.channels)), np.int32)
        self._run = np.zeros(len(front_end.channels), np.int32)

    def __call__(self, counts: np.ndarray, levels: np.ndarray, restart: np.ndarray) -> np.ndarray:
        """Counts and levels (n, channels), n > 0 -> uint8 (n,) of RAILED, FLAT and ARTEFACT.

        No channel is still in a row where `restart` is true: one with a missing value, say.
        """
        size = np.abs(levels, dtype=np.int32)
        repeats = counts == np.concatenate([self._previous, counts[:-1]])
        still = (repeats | (size < QUIET_LEVEL)) & self._watched & ~restart[:, None]
        row = np.arange(len(counts), dtype=np.int32)[:, None]
        run = row - np.maximum.accumulate(np.where(still, -1 - self._run, row))
        self._previous, self._run = counts[-1:], np.minimum(run[-1], self._stuck_run)

        large, stuck = size >= ARTEFACT_LEVEL, run >= self._stuck_run
        flags = large.any(axis=1) * np.uint8(ARTEFACT)
        held = stuck | large & (run >= CLIPPED_RUN)
        if held.any():
            far = np.abs(counts) >= RAIL_COUNTS
            flags |= (held & far).any(axis=1) * np.uint8(RAILED)
            flags |= (stuck & ~far).any(axis=1) * np.uint8(FLAT)
        return flags


def epoch_flags(
    front_end: FrontEnd,
    signal_uv: np.ndarray,
    levels: np.ndarray,
    onsets: np.ndarray,
    gaps: np.ndarray,
) -> np.ndarray:
    """The flags of every flash of a whole recording: uint8 (n,).

    `levels` is the filtered `signal_uv`, and `gaps` lists the samples that follow a gap in time.
    """
    samples = np.empty(len(signal_uv), np.uint8)
    monitor, previous = Monitor(front_end), None
    rows = max(1, _BLOCK_VALUES // len(front_end.channels))
    for start in range(0, len(signal_uv), rows):
        block = slice(start, start + rows)
        counts = front_end.to_counts(signal_uv[block], previous)
        previous = counts[-1]
        restart = missing = missing_rows(signal_uv[block])
        if front_end.band_hz is None:  # ready-made epochs, each unrelated to the one before
            restart = missing | ((start + np.arange(len(counts))) % front_end.samples == 0)
        samples[block] = monitor(counts, levels[block], restart) | missing * np.uint8(GAP)
    samples[gaps] |= GAP

    ends = onsets + front_end.span
    flags = (ends > len(samples)) * np.uint8(TRUNCATED)
    for flag in (GAP, RAILED, FLAT, ARTEFACT):
        at = np.flatnonzero(samples & flag)
        flags[np.searchsorted(at, onsets) < np.searchsorted(at, ends)] |= flag
    return flags
