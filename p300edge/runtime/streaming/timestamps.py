"""What a stretch of real timestamps says about its samples.

Timestamps jitter, are rounded, come in bursts that share one arrival time, and follow a clock that
is a little off the nominal rate. Times and periods here are in seconds.
"""

from __future__ import annotations

import numpy as np

RATE_TOLERANCE = 0.015  # 250 Hz is 2.3% from 256 Hz
_ROUNDING_S = 0.0011


def jitter_s(times: np.ndarray, period: float) -> float:
    """The most that the timestamps fall back against a steady clock.

    Lost samples only ever push them forward, so this measures jitter however many are lost.
    """
    lead = times - times[0] - np.arange(len(times)) * (period * (1 - RATE_TOLERANCE))
    return float((np.maximum.accumulate(lead) - lead).max())


def find_gaps(times: np.ndarray, period: float) -> np.ndarray:
    """The samples that follow a jump larger than jitter explains: indices into `times`."""
    steps = times[1:] - times[:-1]
    limit = period + max(period / 2, _ROUNDING_S)
    if not len(steps) or steps.max() <= limit:
        return np.zeros(0, np.intp)
    return np.flatnonzero(steps > limit + 1.25 * jitter_s(times, period)) + 1


def position(times: np.ndarray, time: float, period: float) -> float:
    """Where `time` falls among samples with no gap, by a straight line fitted to them."""
    ends = _burst_ends(times, period)
    offsets = times[ends] - time
    middle, offset = ends.mean(), offsets.mean()
    if len(ends) > 1:
        slope = ((ends - middle) @ offsets) / ((ends - middle) @ (ends - middle))
        period = min(max(slope, period * (1 - RATE_TOLERANCE)), period * (1 + RATE_TOLERANCE))
    return float(middle - offset / period)


def measure_period(times: np.ndarray, guess: float) -> tuple[float, float]:
    """The time from one sample to the next, gaps aside, and a bound on its error."""
    ends, gaps = _burst_ends(times, guess), find_gaps(times, guess)
    unbroken = np.diff(np.searchsorted(gaps, ends, "right")) == 0
    if unbroken.sum() <= len(gaps) / 2:
        return np.inf, np.inf
    elapsed, samples = np.diff(times[ends])[unbroken].sum(), np.diff(ends)[unbroken].sum()
    error = (2 * jitter_s(times, guess) + _ROUNDING_S) * (1 + len(gaps))
    return float(elapsed / samples), float(error / samples)


def _burst_ends(times: np.ndarray, period: float) -> np.ndarray:
    """Of a burst only the last sample's timestamp is its own; the others waited for it."""
    ends = np.flatnonzero(np.abs(times[1:] - times[:-1]) >= period / 8)
    if len(ends) in (0, len(times) - 1):  # else the last burst may not be over
        return np.append(ends, len(times) - 1)
    return ends
