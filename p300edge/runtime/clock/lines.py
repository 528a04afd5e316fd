"""Straight lines through timestamps. Times and periods are in seconds."""

from __future__ import annotations

import numpy as np

from p300edge.runtime.clock.rates import RATE_TOLERANCE

ROUNDING_S = 0.0011  # many recorders write whole milliseconds

_MIN_REACH_S = 1.0
_REACH_PER_SPREAD = 1000
_OUTLIER_DEVIATIONS = 6  # median absolute ones; no point of a sawtooth is beyond 2
_TRIMS = 3
_TILTING_BURST_S = 0.1
_UNTILTED_BURSTS = 40  # a line through n bursts is tilted by up to 1 / n**2


def median(values: np.ndarray) -> float:
    """The upper median. `np.median` would import `numpy.ma`, which is slow to load."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def burst_ends(times: np.ndarray, period: float) -> np.ndarray:
    """The samples whose timestamps are their own.

    Where samples share one arrival time, that is only the last; the others waited for it.
    """
    ends = np.flatnonzero(np.abs(times[1:] - times[:-1]) >= period / 3)
    if len(ends) in (0, len(times) - 1):  # else the last burst may not be over
        return np.append(ends, len(times) - 1)
    return ends


def reach_s(spread_s: float) -> float:
    """How far to either side timestamps help to place a marker: the more they jitter, the more."""
    return max(_MIN_REACH_S, _REACH_PER_SPREAD * spread_s)


def fit_line(times: np.ndarray, period: float, spread_s: float = 0.0) -> tuple[float, float]:
    """The first sample's time and the period, for samples with no gap among them.

    If they make only a few bursts of `spread_s`, the line keeps the period that is given.
    """
    ends = burst_ends(times, period)
    late = times[ends] - times[0] - ends * period
    is_short = spread_s > _TILTING_BURST_S and len(times) * period < _UNTILTED_BURSTS * spread_s
    steepest = 0 if is_short else RATE_TOLERANCE * period
    slope, offsets = _fit(ends, late, np.zeros(len(ends), np.intp), steepest)
    return float(times[0] + offsets[0]), period + slope


def fit_period(
    times: np.ndarray, period: float, breaks: np.ndarray, spread_s: float = 0.0
) -> float:
    """The period of parallel lines, one from each break to the next. `period` is a first guess.

    The lateness falls throughout a long burst, which would tilt them, so they join its ends.
    """
    ends = burst_ends(times, period)
    if spread_s > _TILTING_BURST_S:
        floors = np.flatnonzero(times[1:] - times[:-1] > period + spread_s / 2)
        floors = floors[~np.isin(floors + 1, breaks)]
        if len(floors) > 2 * (len(breaks) + 1):
            ends = floors
    stretch = np.searchsorted(breaks, ends, "right")
    return period + _fit(ends, times[ends] - times[0] - ends * period, stretch, np.inf)[0]


def _fit(
    x: np.ndarray, y: np.ndarray, group: np.ndarray, steepest: float
) -> tuple[float, np.ndarray]:
    """One slope, and an offset for each group, by least squares without stalls and wild stamps."""
    kept = np.ones(len(x))
    for _ in range(_TRIMS + 1):
        count = np.maximum(np.bincount(group, kept), 1)
        mean_x, mean_y = np.bincount(group, x * kept) / count, np.bincount(group, y * kept) / count
        dx, dy = x - mean_x[group], y - mean_y[group]
        weighted = dx * kept
        slope = float(weighted @ dy / max(weighted @ dx, 1e-9))
        slope = min(max(slope, -steepest), steepest)
        errors = dy - slope * dx
        errors = np.abs(errors - median(errors))
        near = errors <= max(ROUNDING_S, _OUTLIER_DEVIATIONS * median(errors))
        if (near == kept).all():
            break
        kept = near.astype(np.float64)
    return slope, mean_y - slope * mean_x
