"""A file's sampling rate and gaps, from its timestamps in any unit and from sample counters."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from p300edge.data.limits import MAX_RATE_HZ
from p300edge.runtime.clock import Timeline, measure_timeline
from p300edge.runtime.clock.rates import nominal_rate
from p300edge.runtime.errors import P300EdgeError

_LONGEST_BURST = 1100  # samples; steps that are rarer than this say nothing of the unit
_GANGLION_SEAM = (0, 101)  # it numbers a whole sample 0, and its compressed pairs from 101


@dataclass(frozen=True, eq=False)
class Timing:
    """What a file's timestamps show.

    Attributes:
        rate_hz: The nominal rate that they stand for.
        timeline: In seconds.
        unit_s: The seconds in one of their units.
        note: Set where that unit is a guess.
    """

    rate_hz: float
    timeline: Timeline
    unit_s: float
    note: str = ""


def check_rate(rate_hz: float) -> float:
    """The rate, if it is within the limits."""
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise P300EdgeError(
            f"a rate of {rate_hz:g} Hz is not between 0 and the limit of {MAX_RATE_HZ:,} Hz; "
            "give the right one with --rate"
        )
    return float(rate_hz)


def read_timing(
    times: np.ndarray | None, declared_hz: float | None = None, gaps: np.ndarray | None = None
) -> Timing | None:
    """The rate and the gaps. None if there are no times, or they do not advance.

    Args:
        times: Of each sample: seconds, milli-, micro- or nanoseconds, or a spreadsheet's days.
            Some may be NaN.
        declared_hz: The rate that the file or the user gives, if any.
        gaps: Those that are already known, as from a counter.
    """
    if times is None or len(known := np.flatnonzero(np.abs(times) < 1e20)) < 2:
        return None
    first, last = known[0], known[-1]
    if len(known) < len(times):
        times = np.interp(np.arange(len(times)), known, times[known])
    period = _rough_period(times[first : last + 1])
    if not period > 1e-12:
        return None
    unit_s, note = _unit_s(period, float(abs(times[0])))
    if last - first + 1 < len(times):
        index = np.arange(len(times))
        times = times + (index - index.clip(first, last)) * period
    timeline = measure_timeline(times * unit_s, declared_hz, () if gaps is None else gaps)
    if timeline is None:
        return None
    return Timing(nominal_rate(1 / timeline.period), timeline, unit_s, note)


def counter_gaps(counter: np.ndarray) -> np.ndarray:
    """Indices of the samples before which a counter skips.

    It may repeat, step by 2, and run through any cycle: a jump that it makes time after time, or
    from its highest value to its lowest, is no loss.
    """
    if len(counter) < 3 or not (np.abs(counter) < 2**32).all():
        return np.zeros(0, np.int64)
    steps = np.diff(counter)
    step = np.quantile(steps[steps > 0], 0.5, method="lower") if (steps > 0).any() else 1
    if np.mean((steps == step) | (steps == 0)) < 0.8:
        return np.zeros(0, np.int64)
    at = np.flatnonzero((steps > step) | (steps < 0))
    jumps = list(zip(counter[at].tolist(), counter[at + 1].tolist(), strict=True))
    departures = Counter(counter[:-1][steps != 0].tolist()) if jumps else Counter()
    seams = {jump for jump, n in Counter(jumps).items() if n > max(1, departures[jump[0]] * 0.75)}
    # Some boards count from 0 at first and from 1 in every later cycle, which is then a seam.
    highest, lowest = counter.max(), counter.min()
    lost = [
        jump not in seams
        and jump != _GANGLION_SEAM
        and not (jump[0] > highest - step and jump[1] < lowest + step)
        for jump in jumps
    ]
    return at[np.array(lost, bool)] + 1


def _rough_period(times: np.ndarray) -> float:
    """The mean step, in the timestamps' own unit, with rare jumps cut down."""
    steps = np.diff(times)
    rare = min(max(5, len(steps) // _LONGEST_BURST), len(steps) // 2)
    most = np.partition(np.abs(steps), -1 - rare)[-1 - rare]
    return float(steps.clip(-most, most).mean() if most else steps.mean())


def _unit_s(period: float, start: float) -> tuple[float, str]:
    """Seconds to a unit of the timestamps: the one that gives a rate from 10 Hz to 10 kHz."""
    if period < 1e-5 and 2e4 < start < 8e5:
        return 86400, ""
    if (period < 0.1001 and start < 1e11) or (1e9 < start < 4e9 and period < 0.2):
        return 1, ""
    if period == 1 and start < 1e11:
        return 1e-3, "its times rise by 1; taking them for milliseconds (--rate says otherwise)"
    return next((unit for unit in (1e-3, 1e-6) if period * unit < 0.1001), 1e-9), ""
