"""Straight lines through timestamps. Times and periods are in seconds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from p300edge.runtime.clock.rates import RATE_TOLERANCE

ROUNDING_S = 0.0011  # many recorders write whole milliseconds

_MIN_REACH_S = 1.0
_REACH_PER_SPREAD = 1000
_OUTLIER_DEVIATIONS = 6  # median absolute ones; no point of a sawtooth is beyond 2
_TRIMS = 3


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


def fit_line(times: np.ndarray, period: float) -> tuple[float, float]:
    """The first sample's time and the period, for samples with no gap among them."""
    ends = burst_ends(times, period)
    late = times[ends] - times[0] - ends * period
    slope, offsets = _fit(ends, late, np.zeros(len(ends), np.intp), RATE_TOLERANCE * period)
    return float(times[0] + offsets[0]), period + slope


def fit_period(times: np.ndarray, period: float, breaks: Sequence[int] | np.ndarray) -> float:
    """The period of parallel lines, one from each break to the next. `period` is a first guess."""
    ends = burst_ends(times, period)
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
