"""The sampling rate and the gaps, from timestamps and sample counters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from p300edge.data.limits import MAX_RATE_HZ
from p300edge.runtime.errors import P300EdgeError

_USUAL_RATES_HZ = np.array(
    [
        *(32 * 2**n for n in range(10)),
        *(125 * 2**n for n in range(8)),
        *(150 * 2**n for n in range(9)),
        *(50, 60, 100, 120, 160, 200, 220, 240, 400, 480, 800, 1600, 2500, 5000, 10_000),
    ]
)
_SNAP = 0.005
_MAX_JUMPS = 20_000  # that are looked into; any more are taken for gaps
_WINDOW = 256  # samples, over which late ones catch up
_STEADY_WINDOW = 16  # enough to show a steady clock's lateness, too few for it to drift


@dataclass(frozen=True, eq=False)
class Clock:
    """What timestamps show. `note` is set where their unit is a guess."""

    rate_hz: float
    gaps: np.ndarray
    note: str = ""


def snap_rate(rate_hz: float) -> float:
    nearest = _USUAL_RATES_HZ[np.abs(_USUAL_RATES_HZ - rate_hz).argmin()]
    return float(nearest if abs(nearest - rate_hz) <= _SNAP * nearest else f"{rate_hz:.5g}")


def check_rate(rate_hz: float) -> float:
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise P300EdgeError(
            f"a rate of {rate_hz:g} Hz is not between 0 and the limit of {MAX_RATE_HZ:,} Hz; "
            "give the right one with --rate"
        )
    return float(rate_hz)


def read_clock(times: np.ndarray) -> Clock | None:
    """The rate over the whole span, gaps aside. None if the times do not advance.

    Times may be in seconds, milli-, micro- or nanoseconds, or a spreadsheet's days. They may be
    rounded, or come in bursts as a radio link delivers them.
    """
    known = np.flatnonzero(np.abs(times) < 1e20)
    if len(known) < 2:
        return None
    if len(known) < len(times):
        times = np.interp(np.arange(known[0], known[-1] + 1), known, times[known])
    steps = np.diff(times)
    rough = _rough_period(times)
    if not rough > 1e-12:
        return None

    usual = float(np.median(steps))
    steady = usual > rough / 2 and np.mean(np.abs(steps - usual) < 0.35 * usual) > 0.8
    bursts = np.zeros(0, int) if steady else np.flatnonzero(steps >= 0.99 * rough)
    between_bursts = float(np.median(steps[bursts])) if len(bursts) else 0.0
    jumps = np.abs(steps) > (3 * between_bursts if len(bursts) else 1.5 * usual)

    def mean_period() -> float:
        if len(bursts) < 3:
            return float(steps[~jumps].mean()) if not jumps.all() else 0.0
        # From burst to burst, since a sample's time says nothing of its place within one.
        return float(np.where(jumps, between_bursts, steps)[bursts[0] + 1 : bursts[-1] + 1].mean())

    period = mean_period()
    lateness = times - times[0] - period * np.arange(len(times))
    for at in np.flatnonzero(jumps)[:_MAX_JUMPS] + 1:
        before = lateness[max(0, at - (_STEADY_WINDOW if steady else _WINDOW)) : at]
        jumps[at - 1] = _lasts(before, lateness[at : at + _WINDOW], period, steps[at - 1])
    if not (period := mean_period()) > 1e-12:
        return None
    seconds, note = _unit_s(period, float(abs(times[0])))
    return Clock(snap_rate(1 / (period * seconds)), np.flatnonzero(jumps) + 1 + known[0], note)


def counter_gaps(counter: np.ndarray) -> np.ndarray:
    """Indices of the samples before which a counter skips. It may wrap, repeat or step by 2."""
    if len(counter) < 3 or not (np.abs(counter) < 2**32).all():
        return np.zeros(0, np.int64)
    steps = np.diff(counter)
    step = np.median(steps[steps > 0]) if (steps > 0).any() else 1
    if np.mean((steps == step) | (steps == 0)) < 0.9:
        return np.zeros(0, np.int64)
    # Some boards start again from 0 at first, and from 1 later.
    wrapped = (counter[:-1] > counter.max() - step) & (counter[1:] <= counter.min() + step)
    return np.flatnonzero((steps > step) | ((steps < 0) & ~wrapped)) + 1


def _rough_period(times: np.ndarray) -> float:
    for lag in (_WINDOW, 16 * _WINDOW):  # the second for times in whole seconds
        lag = max(1, min(lag, len(times) // 4))
        spans = times[lag:] - times[:-lag]
        if np.mean(spans > 0) > 0.7:
            return float(np.median(spans)) / lag
    return 0.0


def _lasts(before: np.ndarray, after: np.ndarray, period: float, step: float) -> bool:
    """Whether lateness stays shifted after a jump, as it does not after a mere delay."""
    if step > 0:
        return bool(after.min() - np.quantile(before, 0.1) > max(0.5 * period, 0.25 * step))
    return bool(np.median(before) - np.median(after) > -0.5 * step)


def _unit_s(period: float, start: float) -> tuple[float, str]:
    """Seconds to a unit of the timestamps: the one that gives a rate from 10 Hz to 10 kHz."""
    if period < 1e-5 and 2e4 < start < 8e5:
        return 86400, ""
    if period < 0.1001 or (1e9 < start < 4e9 and period < 0.2):
        return 1, ""
    if period == 1 and start < 1e11:
        return 1e-3, "its times rise by 1; taking them for milliseconds (--rate says otherwise)"
    return next((unit for unit in (1e-3, 1e-6) if period * unit < 0.1001), 1e-9), ""
