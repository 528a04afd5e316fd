"""Finds bad electrodes as a stream runs, and estimates their levels from the others.

It is all in integers, and `export/c_stream/p300_stream.c` is its twin. A stream is judged in
*blocks* of a quarter of a second, by each channel's *size*: the sum of its level's magnitude at
`LOOKS` evenly spaced samples. A size of `USUAL_SIZE` is that of the calibration.
"""

from __future__ import annotations

import numpy as np

from p300edge.runtime.flags import FLAT, LOOSE
from p300edge.runtime.frontend import GAIN_BITS, LEVELS_PER_SIGMA, STAND_IN_BITS, FrontEnd

LOOKS = 8
USUAL_SIZE = LOOKS * LEVELS_PER_SIGMA * 4 // 5  # the mean magnitude of normal noise
FAINT_SIZE = USUAL_SIZE // 8
LOUD_QUARTERS = 6  # of the other channels' mean size, or of the usual size if that is more
PATIENCE = 4  # blocks; one blink and the filter's answer to it are over sooner
SMALL_SCALE, LARGE_SCALE = USUAL_SIZE // 4, USUAL_SIZE * 6
SCALE_PATIENCE = 24  # blocks that are too large, to outlast an amplifier's switch-on transient
SWEEPS = 4


def look_stride(rate_hz: float) -> int:
    """The samples from one look at the levels to the next."""
    return max(1, round(rate_hz / 4 / LOOKS))


class Electrodes:
    """The state of a stream's electrodes. Channels with no gain are not watched.

    A channel is bad at once if it is stuck or its lead is off. It is also bad once it has been
    loud or faint in `PATIENCE` more blocks than calm, and is good again when that count, its
    *doubt*, is back at zero. A channel in doubt is loud only as far as its stand-in does not
    explain it, since a blink or a movement reaches the others too. The scale is judged in a like
    way, on more than half of the channels.

    Attributes:
        faults: uint8 (channels,): 0, `FLAT`, `RAILED` or `LOOSE`.
        wrong_scale: Whether the signal is far smaller or larger than in the calibration.
    """

    def __init__(self, front_end: FrontEnd) -> None:
        channels = len(front_end.channels)
        self._watched = front_end.gain != 0
        self._stand_ins = front_end.stand_ins
        self._live = int(self._watched.sum())
        self._stride = look_stride(front_end.rate_hz)
        self._row = self._scale_doubt = 0
        self._sizes, self._misfits, self._doubts = np.zeros((3, channels), np.int64)
        self._off, self._pinned = np.zeros((2, channels), bool)
        self._counts_before = np.zeros(channels, np.int32)
        self.faults = np.zeros(channels, np.uint8)
        self.wrong_scale = False

    @property
    def rows_left(self) -> int:
        """Of the block under way; 0 when it is time to `judge`."""
        return LOOKS * self._stride - self._row

    def too_few(self, faults: np.ndarray) -> np.ndarray:
        """Faults (..., channels) -> whether more than half of the watched channels are bad."""
        return np.asarray(2 * np.count_nonzero(faults, axis=-1) > self._live)

    def lead_off(self, off: np.ndarray) -> None:
        """Takes bool (channels,): the leads that are off from now on."""
        self._off = off & self._watched
        self._pinned |= self._off
        self.faults[self._off & (self.faults == 0)] = LOOSE

    def follow(self, levels: np.ndarray, stuck: np.ndarray) -> np.ndarray:
        """Takes at most `rows_left` rows, and gives the faults at each: uint8 (n, channels).

        `stuck` has that shape too: `FLAT` or `RAILED` where a channel is stuck, and else 0.
        """
        faults = np.tile(self.faults, (len(levels), 1))
        if stuck.any():
            self._pinned |= stuck.any(axis=0)
            latest = np.maximum.accumulate((stuck != 0) * np.arange(1, len(stuck) + 1)[:, None])
            faults = np.take_along_axis(np.vstack([self.faults, stuck]), latest, axis=0)
            self.faults = faults[-1].copy()
        looks = slice((-1 - self._row) % self._stride, None, self._stride)
        seen = levels[looks].astype(np.int32)
        self._sizes += np.abs(seen).sum(axis=0)
        if self._stand_ins is not None and self._doubts.any():
            estimates = _estimate(seen * (faults[looks] == 0), self._stand_ins.T)
            self._misfits += np.abs(seen - estimates).sum(axis=0)
        self._row += len(levels)
        return faults

    def judge(self, counts: np.ndarray, stuck: np.ndarray) -> np.ndarray:
        """Ends a block, given its last row. Returns which channels have just come free."""
        sizes, bad = self._sizes, self.faults != 0
        good = self._watched & ~bad
        others = np.maximum(good.sum() - good, 1)
        reference = np.maximum(sizes[good].sum() - sizes * good, others * USUAL_SIZE)
        if self._stand_ins is None:  # blinks cannot be told apart, so it takes more
            own = sizes - sizes // 4
        else:
            misfits = self._misfits + self._misfits // 4
            own = np.where(self._doubts, np.minimum(sizes, misfits), sizes)
        loud, calm = 4 * own * others > LOUD_QUARTERS * reference, own * others <= reference
        odd = self._watched & (loud | (sizes < FAINT_SIZE << bad))
        # A loose electrode has quieter moments, so only a calm block speaks for a channel in doubt.
        # Once it is bad, every block counts one more in its own direction.
        change = np.where(odd, 1 + bad, -1 * bad - calm)
        doubts = np.minimum(np.maximum(self._doubts + change, 0), PATIENCE)
        failed = (doubts == PATIENCE) & ~self._pinned
        self.faults[failed] = np.where(loud[failed], LOOSE, FLAT)
        self.faults[(doubts == 0) & ~self._pinned] = 0
        doubts[self._pinned] = 1
        freed = self._pinned & ~self._off & (stuck == 0)
        self._pinned &= ~freed
        self._judge_scale(self._watched & (counts != self._counts_before))
        self._doubts, self._counts_before, self._row = doubts, counts.copy(), 0
        sizes[:] = self._misfits[:] = 0
        return np.asarray(freed)

    def _judge_scale(self, moving: np.ndarray) -> None:
        sizes = self._sizes[moving]
        small, large = (
            2 * odd.sum() > self._live for odd in (sizes < SMALL_SCALE, sizes > LARGE_SCALE)
        )
        change = 2 if small else 1 if large else -4
        doubt = min(max(self._scale_doubt + change, 0), SCALE_PATIENCE)
        self._scale_doubt = doubt
        self.wrong_scale = doubt == SCALE_PATIENCE or (self.wrong_scale and doubt > 0)

    def shares(self) -> np.ndarray:
        """int32 (channels,), Q24: a common average that leaves out the bad channels."""
        used = (self.faults == 0) | self.too_few(self.faults)
        return np.asarray(used * (2**GAIN_BITS // int(used.sum())), np.int32)


def stand_in(front_end: FrontEnd, levels: np.ndarray, bad: np.ndarray) -> np.ndarray:
    """int16 levels (n, channels), with estimates in place of those that bool `bad` marks.

    Several bad channels are estimated from each other too, by `SWEEPS` rounds of Gauss-Seidel.
    """
    rows, limit = np.flatnonzero(bad.any(axis=1)), min(front_end.clip, 2**15 - 1)
    if not len(rows) or front_end.stand_ins is None:
        return levels
    bad = bad[rows]
    known = np.where(bad, 0, np.clip(levels[rows], -limit, limit)).astype(np.int32)
    several = bad & (bad.sum(axis=1, keepdims=True) > 1)
    for wanted in (bad, *[several] * (SWEEPS - 1)):
        for channel in np.flatnonzero(wanted.any(axis=0)):
            estimate = _estimate(known, front_end.stand_ins[channel])
            np.copyto(known[:, channel], estimate.clip(-limit, limit), where=wanted[:, channel])
    mended = levels.copy()
    mended[rows] = np.where(bad, known, levels[rows])
    return mended


def _estimate(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """int32 levels times Q12 weights, with the sums wrapping at 32 bits as in C."""
    return np.asarray((levels @ weights + (1 << STAND_IN_BITS - 1)) >> STAND_IN_BITS)
