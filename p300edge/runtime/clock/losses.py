"""Finds where samples were lost: where the lateness rises and stays. Times are in seconds."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from itertools import pairwise

import numpy as np

from p300edge.runtime.clock.delivery import (
    BLOCK_S,
    LONGEST_BURST_S,
    MEMORY_BLOCKS,
    Delivery,
    DeliveryMeter,
)
from p300edge.runtime.clock.lines import ROUNDING_S
from p300edge.runtime.streaming.history import History

PATIENCE_BLOCKS = 8  # the furthest that a rise is followed
RESET_S = 1.0  # a fall of more than this below the floor is a clock that was set

_SETTLING_BLOCKS = 2
_RAMP_ROWS = 36  # three packets of a Muse
_DRIFT = 0.002  # by which the lateness may sink without a loss being undone
_BEFORE_PER_LOSS = 12  # the floor before a rise is sought over this many least losses


class LossFinder:
    """Judges each step forward in the timestamps. No verdict depends on how they were chunked.

    Args:
        period: The nominal one.
        keep: How many samples back `times` must reach.
        patient: Whether every rise is followed for `PATIENCE_BLOCKS`, as a file allows. A stream
            follows it for one block, and further only while a backlog is still draining.

    Attributes:
        times: The timestamps, on a clock that is never set back.
        shift: What takes the source's clock to that one.
        block: The samples in `BLOCK_S`.
        settled: The samples before this one have all been judged.
        ramp_end: The last step that was taken for a settling clock. What lies before it may hide
            losses, so says nothing of the period.
    """

    def __init__(self, period: float, keep: int = 0, *, patient: bool = False) -> None:
        self.block = max(8, math.ceil(BLOCK_S / period))
        self._keep = keep + (PATIENCE_BLOCKS + 3) * self.block
        self.times = History(self._keep, np.float64)
        self._meter, self._patient = DeliveryMeter(period), patient
        self._nominal = period
        self._deliveries = {0: self._meter.delivery}  # by the count of blocks that they follow
        self._breaks: list[int] = []
        self._told: list[int] = []
        self._echoes: set[int] = set()  # rises that only show a loss which was also told
        self.shift, self.now, self.settled, self.ramp_end = 0.0, math.nan, 0, 0

    def delivery(self, sample: int) -> Delivery:
        """What the whole blocks before this sample show."""
        return self._deliveries[max(sample // self.block, next(iter(self._deliveries)))]

    def tell(self) -> None:
        """Notes a known loss before the next sample."""
        if self.times.stop and self._told[-1:] != [self.times.stop]:
            self._told.append(self.times.stop)
            self._breaks.append(self.times.stop)

    def append(self, timestamps: np.ndarray) -> np.ndarray:
        """Takes the next timestamps, and returns them as `times` holds them."""
        cuts = list(range(-self.times.stop % self.block, len(timestamps), self.block))
        if len(timestamps) > 1:
            cuts += (np.flatnonzero(timestamps[1:] - timestamps[:-1] < -RESET_S) + 1).tolist()
        edges = sorted({0, *cuts, len(timestamps)})
        pieces = [self._append(timestamps[start:stop]) for start, stop in pairwise(edges)]
        return pieces[0] if len(pieces) == 1 else np.concatenate([timestamps[:0], *pieces])

    def breaks(self, start: int, stop: int) -> list[int]:
        """The samples in this range at which the line through the timestamps starts again.

        Past `settled` they are the best guess, as if the stream ended now.
        """
        found = self._breaks
        if stop > self.settled:
            found = found.copy()
            self._judge(found, ending=True)
        return found[bisect_left(found, start) : bisect_left(found, stop)]

    def gaps(self, start: int, stop: int) -> list[int]:
        """The samples in this range that follow a loss: the breaks, with each loss only once."""
        return [at for at in self.breaks(start, stop) if at not in self._echoes]

    def forget(self, oldest: int) -> None:
        """Drops the deliveries before this sample, and the losses that `times` no longer holds."""
        while next(iter(self._deliveries)) < oldest // self.block:
            del self._deliveries[next(iter(self._deliveries))]
        oldest = self.times.stop - self._keep - MEMORY_BLOCKS * self.block
        for known in (self._breaks, self._told):
            del known[: bisect_left(known, oldest)]
        self._echoes = {at for at in self._echoes if at >= oldest}

    def _append(self, timestamps: np.ndarray) -> np.ndarray:
        """Takes timestamps that lie within one block, of which only the first may step back."""
        first = timestamps[0] + self.shift
        if first < self.now - RESET_S and self._is_reset(first):
            self.shift += self.now + RESET_S - first
            self.tell()
        times = timestamps + self.shift
        self.times.append(times)
        self.now, count = float(times[-1]), self.times.stop
        if count % self.block == 0:
            # Up to here a rise is judged alike however the block came, and so is the block.
            self.settled = self._judge(self._breaks, limit=count - 1)
            start = max(0, count - 2 * self.block)
            recent = self._breaks[bisect_left(self._breaks, count - MEMORY_BLOCKS * self.block) :]
            held = self.times.between(start, count)
            judged = range(self.ramp_end, min(self.settled, count - 1))
            self._meter.add(held, start, self.block, recent, judged)
            self._deliveries[count // self.block] = self._meter.delivery
        self.settled = self._judge(self._breaks)
        return times

    def _is_reset(self, time: float) -> bool:
        """A late packet, and then a backlog that is dated backwards, step back just as far."""
        count = self.times.stop
        times = self.times.between(max(0, count - 2 * self.block), count)
        ahead = np.arange(len(times), 0, -1) * self._meter.delivery.period
        return bool(time < (times + ahead).min() - RESET_S)

    def _judge(self, breaks: list[int], *, limit: int = 0, ending: bool = False) -> int:
        """Adds to `breaks` from `settled` on, and returns the first sample that is left open."""
        count = limit or self.times.stop
        at = max(1, self.settled)
        while at < count:
            stop = min(count, (at // self.block + 1) * self.block)
            period, _, least = self.delivery(at)
            times = self.times.between(at - 1, stop)
            steps = times[1:] - times[:-1]
            for rise in (at + np.flatnonzero(steps > period + least / 2)).tolist():
                is_loss = self._is_loss(rise, breaks, count, ending)
                if is_loss is None:
                    return rise
                if is_loss:
                    insort(breaks, rise)
            at = stop
        return max(count, self.settled)

    def _is_loss(self, at: int, breaks: list[int], count: int, ending: bool) -> bool | None:
        """Whether the step before this sample is a loss; None while more samples are needed."""
        earlier = bisect_right(breaks, at)
        last_break = breaks[earlier - 1] if earlier else 0
        if last_break == at:
            return False
        period, spread, least = self.delivery(at)
        if self._patient:  # a whole file shows its period better than a clock that is settling
            period = min(period, self._nominal)
        back = min(self.block, math.ceil(_BEFORE_PER_LOSS * least / period))
        # Until a block has been measured, nothing says how far back the floor lies.
        start = max(last_break, at - back if at >= self.block else 0)
        times = self.times.between(start, min(count, at + PATIENCE_BLOCKS * self.block))
        late = times - times[0] - np.arange(len(times)) * period
        step, after = late[at - start] - late[at - start - 1], late[at - start :]
        after = (
            after
            - late[: at - start].min()
            + np.minimum(np.arange(len(after)) * (_DRIFT * period), least / 2)
        )

        rows = self.block * (PATIENCE_BLOCKS if self._patient else 1)
        while True:
            rise = after[:rows].min()
            if rise <= least:
                return False
            if len(after) < rows and not ending:
                return None
            _, later_spread, later_least = self._later(at, min(count, at + rows))
            spread, least = max(spread, later_spread), max(least, later_least)
            seen = min(rows, len(after))
            draining = after[0] - rise > max(1.2 * spread, (seen - 1) * period / 2)
            if not draining or len(after) < rows or rows == PATIENCE_BLOCKS * self.block:
                break
            rows += self.block
        if seen < self.block:  # the stream ends before the lateness has had time to fall
            least = max(least, 2 * spread, BLOCK_S if draining else 0)
        # The clock has drifted for as long as a stall took to catch up.
        if rise <= least + 2 * _DRIFT * (after[0] - rise) or step <= least / 2:
            return False
        if at < _SETTLING_BLOCKS * self.block and self._is_ramp(last_break, at, at + seen, step):
            self.ramp_end = self.ramp_end if ending else at
            return False
        # Samples that were delayed just before a loss stay late, yet none is missing before them.
        later = after[1:seen] - after[: seen - 1]
        waited, packet = int(0.35 * spread / period), math.ceil(2 * least / period)
        if (later[:waited] > step / 2).any() or (later[:packet] > 2.5 * step).any():
            return False
        near = min(seen, 2 + math.ceil(min(2 * least, LONGEST_BURST_S) / period))
        if bisect_left(self._told, at - near) < bisect_left(self._told, at + near):
            self._echoes.add(at)
        return True

    def _is_ramp(self, start: int, at: int, stop: int, step: float) -> bool:
        """Whether a step is only part of the rise since `start`, by which a clock settles."""
        # Frequent losses make a ramp too, but only of whole periods.
        periods = np.diff(self.times.between(start, min(stop, at + self.block))) / self._nominal
        whole = np.maximum(np.rint(periods), 1)
        if np.abs(periods - whole).max() <= min(ROUNDING_S / self._nominal, 0.3):
            return False
        rows = max(self.block // 5, _RAMP_ROWS)
        times = self.times.between(start, min(stop, at + 2 * rows))
        late = times - np.arange(len(times)) * self._nominal
        later = late[at - start + rows :]
        return bool(len(later) and later.min() - late[: at - start].min() > 1.4 * step)

    def _later(self, at: int, stop: int) -> Delivery:
        """With the block that holds the rise; at the start, with all that has been followed."""
        wanted = max(at + self.block, PATIENCE_BLOCKS * self.block)
        return self.delivery(min(wanted, stop))
