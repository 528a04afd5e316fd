"""Why an epoch is doubtful: the one definition for `score`, the detector and the firmware.

Each sample gets its flags from the samples up to it, in integers. An epoch has the flags of every
sample from its onset to its last.
"""

from __future__ import annotations

import numpy as np

from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import LEVELS_PER_SIGMA, FrontEnd

NAMES = ("gap", "railed", "flat", "artefact", "late", "truncated", "loose", "too-few-channels")
GAP, RAILED, FLAT, ARTEFACT, LATE, TRUNCATED, LOOSE, TOO_FEW_CHANNELS = (
    1 << bit for bit in range(len(NAMES))
)
# What a safeguarded detector's evidence allows for.
WEIGHED = RAILED | FLAT | LOOSE | ARTEFACT | TRUNCATED

ARTEFACT_LEVEL = 8 * LEVELS_PER_SIGMA
QUIET_LEVEL = LEVELS_PER_SIGMA // 64  # twice the filter's own rounding
RAIL_COUNTS = 2**17  # 512 uV; the narrowest common range is the Muse's 1,000 uV
CLIPPED_RUN = 2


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

    def __call__(
        self, counts: np.ndarray, levels: np.ndarray, restart: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Counts and levels (n, channels), n > 0 -> two uint8 arrays of that shape.

        The first has every flag that each value raises, of RAILED, FLAT and ARTEFACT. The second
        has RAILED or FLAT where a channel is stuck. No channel is still in a row where `restart`
        is true: one with a missing value, say.
        """
        size = np.abs(levels, dtype=np.int32)
        repeats = counts == np.concatenate([self._previous, counts[:-1]])
        still = (repeats | (size < QUIET_LEVEL)) & self._watched & ~restart[:, None]
        row = np.arange(len(counts), dtype=np.int32)[:, None]
        run = row - np.maximum.accumulate(np.where(still, -1 - self._run, row))
        self._previous, self._run = counts[-1:], np.minimum(run[-1], self._stuck_run)

        large = size >= ARTEFACT_LEVEL
        flags = large * np.uint8(ARTEFACT)
        stuck: np.ndarray = np.zeros(counts.shape, np.uint8)
        if run.max() >= CLIPPED_RUN:
            far = np.abs(counts) >= RAIL_COUNTS
            stuck = (run >= self._stuck_run) * np.where(far, np.uint8(RAILED), np.uint8(FLAT))
            flags |= stuck | (large & far & (run >= CLIPPED_RUN)) * np.uint8(RAILED)
        return flags, stuck
