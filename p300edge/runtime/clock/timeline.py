"""The clock of a whole recording. Times and periods are in seconds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from p300edge.runtime.clock.delivery import BLOCK_S, LONGEST_BURST_S
from p300edge.runtime.clock.lines import (
    ROUNDING_S,
    burst_ends,
    fit_line,
    fit_period,
    median,
    reach_s,
)
from p300edge.runtime.clock.losses import RESET_S, LossFinder
from p300edge.runtime.clock.rates import RATE_TOLERANCE, nearest_usual_rate

Indices = Sequence[int] | np.ndarray

_EDGE_S = 0.02  # beyond one period, from a marker to the sample at the edge of a gap
_ROUNDS = 4
_QUARTZ = 0.001  # by which an amplifier's own clock may be off
_STEADY_SHARE = 0.6  # a link that loses more than the rest cannot be told from one that bursts


@dataclass(frozen=True, eq=False)
class Timeline:
    """What a recording's timestamps say of its samples.

    Attributes:
        stamps: As they were given, (n_samples,).
        shifts: What takes each to a clock that is never set back.
        period: The time from one sample to the next.
        spread: The usual length of a burst, or the jitter.
        gaps: Indices of the samples that follow a loss.
        breaks: Those at which the line through the timestamps starts again.
    """

    stamps: np.ndarray
    shifts: np.ndarray
    period: float
    spread: float
    gaps: np.ndarray
    breaks: np.ndarray

    @cached_property
    def times_s(self) -> np.ndarray:
        """Each sample's time without the jitter of its delivery. It never steps back."""
        stamps, steady = self.stamps + self.shifts, np.empty(len(self.stamps))
        reach = math.ceil(reach_s(self.spread) / self.period)
        for start, stop in pairwise([0, *self.breaks.tolist(), len(stamps)]):
            knots = [*range(start, stop - 1, reach), stop - 1]
            times = []
            for knot in knots:
                first = max(start, knot - reach)
                near = stamps[first : min(stop, knot + reach)]
                origin, period = fit_line(near, self.period, self.spread)
                times.append(origin + (knot - first) * period)
            steady[start:stop] = np.interp(np.arange(start, stop), knots, times)
        return np.maximum.accumulate(steady)

    def nearest(self, times_s: np.ndarray) -> np.ndarray:
        """The sample nearest to each time on the stamps' clock; -1 in a gap or beyond the ends.

        Where the clock was set back, the times must be in the order in which they were taken.
        """
        times_s = np.asarray(times_s, np.float64)
        times_s = times_s + self._shifts_at(times_s)
        stamps = self.stamps + self.shifts
        order = np.argsort(stamps, kind="stable")
        first, last = (np.searchsorted(stamps[order], times_s, side) for side in ("left", "right"))
        if len(times_s) and np.mean(last > first) > 0.9:  # they carry their samples' own stamps
            own = order[np.minimum(first, len(order) - 1)]
            return np.where(last - first == 1, own, self.nearest_steady(times_s))
        return self.nearest_steady(times_s)

    def nearest_steady(self, times_s: np.ndarray) -> np.ndarray:
        """`nearest`, for times on the clock of `times_s`."""
        steady = self.times_s
        found = np.searchsorted((steady[1:] + steady[:-1]) / 2, times_s)
        return np.where(np.abs(steady[found] - times_s) <= _EDGE_S + self.period, found, -1)

    def _shifts_at(self, times_s: np.ndarray) -> np.ndarray:
        """Each time belongs to the first stretch of the clock that holds it, going only forward."""
        shifts = np.zeros(len(times_s))
        starts = [0, *(np.flatnonzero(np.diff(self.shifts) > RESET_S) + 1).tolist()]
        if len(starts) == 1:
            return shifts
        lows, highs = (f.reduceat(self.stamps, starts) for f in (np.minimum, np.maximum))
        era, previous = 0, -math.inf
        for i, time in enumerate(times_s.tolist()):
            era = min(era + (time < previous - RESET_S), len(starts) - 1)
            holding = np.flatnonzero((lows[era:] <= time) & (time <= highs[era:]))
            era, previous = era + (int(holding[0]) if len(holding) else 0), time
            shifts[i] = self.shifts[starts[era]]
        return shifts


def fit_timeline(times_s: np.ndarray, rate_hz: float, gaps: Indices = ()) -> Timeline:
    """The timeline of samples whose rate is known to within `RATE_TOLERANCE`.

    Args:
        times_s: Each sample's finite timestamp, (n_samples,), with at least one sample.
        rate_hz: The nominal rate.
        gaps: Indices of the samples that are known to follow a loss, as from a counter.
    """
    stamps = np.asarray(times_s, np.float64)
    finder = LossFinder(1 / rate_hz, patient=True)
    told = sorted({int(at) for at in gaps if 0 < at < len(stamps)})
    pieces = []
    for start, stop in pairwise([0, *told, len(stamps)]):
        finder.tell()
        pieces.append(finder.append(stamps[start:stop]))
    unwrapped = np.concatenate(pieces)
    breaks = np.array(finder.breaks(0, len(stamps)), np.int64)
    spreads = [finder.delivery(at).spread for at in range(len(stamps), 0, -finder.block)]
    spread = median(np.array(spreads))
    first = finder.ramp_end if len(stamps) > 2 * finder.ramp_end else 0
    period = fit_period(unwrapped[first:], 1 / rate_hz, breaks[breaks > first] - first, spread)
    return Timeline(
        stamps=stamps,
        shifts=unwrapped - stamps,
        period=period if period > 0.1 / rate_hz else 1 / rate_hz,
        spread=spread,
        gaps=np.array(finder.gaps(0, len(stamps)), np.int64),
        breaks=breaks,
    )


def measure_timeline(
    times_s: np.ndarray, declared_hz: float | None = None, gaps: Indices = ()
) -> Timeline | None:
    """`fit_timeline` at the rate that the timestamps themselves show; None if they do not advance.

    `declared_hz` only settles whether a link loses many samples or delivers them in bursts.
    """
    period = _first_period(times_s, declared_hz)
    if period is None:
        return None
    for _ in range(_ROUNDS):
        timeline = fit_timeline(times_s, 1 / period, gaps)
        if abs(timeline.period / period - 1) < RATE_TOLERANCE / 5:
            break
        period = timeline.period
    return timeline


def _first_period(times: np.ndarray, declared_hz: float | None) -> float | None:
    """The usual step, as on a link that loses samples; or the mean step, as on one that bursts."""
    steps = times[1:] - times[:-1]
    brief = steps[np.abs(steps) < 1.2 * BLOCK_S]
    mean = float(brief.mean()) if len(brief) > len(steps) / 2 else 0.0
    if not mean > 1e-6 or mean * len(brief) < 0.02 * np.abs(brief).sum():
        return None
    ends = burst_ends(times, mean)
    if len(ends) < 3:
        return mean
    samples = np.diff(ends)
    slopes = np.diff(times[ends]) / samples
    middle = median(slopes)
    regular = np.abs(slopes - middle) <= np.maximum(0.35 * abs(middle), ROUNDING_S / samples)
    usual = float(np.average(slopes[regular], weights=samples[regular]))
    if not _STEADY_SHARE * mean < usual < mean:
        return mean

    def misfit(period: float) -> float:
        return abs(period * (declared_hz or nearest_usual_rate(1 / period)) - 1)

    # A link that bursts keeps its pace from cycle to cycle, while each loss spoils the mean.
    cycle = _cycle_period(times, usual)
    if cycle and misfit(cycle) < RATE_TOLERANCE:
        # Where samples share their stamps, the usual step is the radio's, and may fit by chance.
        by_chance = 2 * len(ends) < len(times) and misfit(cycle) < RATE_TOLERANCE / 3
        fits = by_chance or misfit(usual) > min(_QUARTZ, misfit(cycle))
        if misfit(usual) > RATE_TOLERANCE or (fits and cycle > 1.1 * usual):
            return cycle
    return (
        mean
        if max(misfit(mean), RATE_TOLERANCE / 3) < misfit(usual) and misfit(mean) < RATE_TOLERANCE
        else usual
    )


def _cycle_period(times: np.ndarray, usual_step: float) -> float | None:
    """The period between long steps that are a second or so apart, if it is mostly the same."""
    seams = np.flatnonzero(times[1:] - times[:-1] > 3 * usual_step)
    if len(seams) < 4:
        return None
    apart = math.ceil(0.7 * LONGEST_BURST_S / (median(np.diff(seams)) * usual_step))
    apart = min(apart, len(seams) // 3)
    periods = (times[seams[apart:]] - times[seams[:-apart]]) / (seams[apart:] - seams[:-apart])
    steady = np.abs(periods - median(periods)) < 0.07 * median(periods)
    return float(periods[steady].mean()) if steady.mean() > 0.6 else None
