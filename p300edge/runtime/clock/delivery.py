"""How unevenly a link has been delivering its samples. Times and periods are in seconds."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from p300edge.runtime.clock.lines import ROUNDING_S, median
from p300edge.runtime.clock.rates import RATE_TOLERANCE

LONGEST_BURST_S = 1.0
BLOCK_S = 1.25 * LONGEST_BURST_S  # so that the lateness touches its floor in every block
MEMORY_BLOCKS = 16


class Delivery(NamedTuple):
    """A link over the last `MEMORY_BLOCKS` blocks.

    Attributes:
        period: Of the source's clock, which is a little off its nominal rate.
        spread: How far the lateness usually falls back: the length of a burst, or the jitter.
        least_loss: The least rise of the lateness that delivery does not explain.
    """

    period: float
    spread: float
    least_loss: float


class _Block(NamedTuple):
    floor_at: int  # its least late sample
    floor_time: float
    spread: float
    slip: float  # the most that one step is off the period in a way that no loss explains
    packet: float  # the fewest samples between two uneven steps; 0 if it has none


class DeliveryMeter:
    """Sums up each block of timestamps. Lost samples never lower the lateness, so leave it alone.

    Attributes:
        delivery: What the blocks so far show.
    """

    def __init__(self, period: float) -> None:
        self._nominal = period
        self._blocks: deque[_Block] = deque(maxlen=MEMORY_BLOCKS)
        self._last_uneven = 0
        self.delivery = _delivery(period, 0.0, 0.0)

    def add(
        self, times: np.ndarray, start: int, own: int, breaks: Sequence[int], judged: range
    ) -> None:
        """Takes a block and the one before it.

        Args:
            times: Of the samples from `start` on. The last `own` are the new block.
            breaks: The samples that follow a loss, all of which are known within `judged`.
        """
        period = self.delivery.period
        late = times - times[0] - np.arange(len(times)) * period
        first = len(times) - own
        floor = first + int(late[first:].argmin())
        before = max(0, first - 1)
        excess = late[before + 1 :] - late[before:-1]
        uneven = start + before + 1 + np.flatnonzero(np.abs(excess) > ROUNDING_S)
        packet = 0
        if len(uneven):
            packet = int(np.diff(uneven, prepend=self._last_uneven).min())
            self._last_uneven = int(uneven[-1])
        spread = float((np.maximum.accumulate(late) - late).max())
        # A loss is a whole number of periods; a clock that is still settling moves by any amount.
        partial = np.abs(excess - np.rint(excess / period) * period) > max(ROUNDING_S, period / 4)
        slip = max(-excess.min(), excess[partial & (excess < 4 * period)].max(initial=0))
        self._blocks.append(_Block(start + floor, times[floor], spread, slip, packet))

        at, floor_time, spreads, slips, packets = np.array(self._blocks).T
        known = (judged.start <= at) & (at < judged.stop)
        period = self._period(at[known], floor_time[known], breaks, own / 2) or period
        # A packet that is dated backwards is late as a whole, and the next few may be as late.
        packet_s = 0.0
        packets = packets[(slips > ROUNDING_S) & (packets > 0)]
        if len(packets):
            longest = min(median(packets) * period, LONGEST_BURST_S)
            packet_s = min(0.75 * longest, 8 * slips.max())
        self.delivery = _delivery(period, -median(-spreads), packet_s)

    def _period(
        self, at: np.ndarray, times: np.ndarray, breaks: Sequence[int], apart: float
    ) -> float | None:
        """The median slope between floors with no loss between them."""
        stretch = np.searchsorted(breaks, at, "right")
        samples = at - at[:, None]
        pairs = (samples >= apart) & (stretch == stretch[:, None])
        if not pairs.any():
            return None
        period = median((times - times[:, None])[pairs] / samples[pairs])
        off = RATE_TOLERANCE * self._nominal
        return min(max(period, self._nominal - off), self._nominal + off)


def _delivery(period: float, spread: float, packet_s: float) -> Delivery:
    return Delivery(period, spread, max(ROUNDING_S, 0.55 * period + 0.8 * spread, packet_s))
