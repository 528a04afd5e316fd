"""The area under the ROC curve, and how sure it is."""

from __future__ import annotations

import math

import numpy as np

CONFIDENCE = 0.95
_NORMAL_QUANTILE = 1.959963984540054  # of that confidence, two-sided
_BLOCK_FLASHES = 12  # an epoch overlaps no more neighbours than this
_MIN_BLOCKS = 8


def auc(labels: np.ndarray, scores: np.ndarray) -> float:
    """Area under the ROC curve, ties counting half. NaN unless both classes are there.

    Flashes with an unknown label are left out.
    """
    targets, others = scores[labels == 1], scores[labels == 0]
    if not len(targets) or not len(others) or np.isnan(scores).any():
        return math.nan
    return float(_beaten(targets, others).sum() / (len(targets) * len(others)))


def auc_interval(labels: np.ndarray, scores: np.ndarray) -> tuple[float, float]:
    """The 95% interval of the AUC of flashes in order of time; (0, 1) where there is no AUC.

    The variance is DeLong's, but summed over blocks of neighbouring flashes, whose epochs overlap
    and so err together. The interval is Wilson's, which stays true near 1 and for few targets.
    """
    labels, scores = np.asarray(labels), np.asarray(scores)
    if math.isnan(area := auc(labels, scores)):
        return 0.0, 1.0
    is_target, scores = labels[labels >= 0] == 1, scores[labels >= 0]
    targets, others = scores[is_target], scores[~is_target]
    n, pairs = len(scores), len(targets) * len(others)
    influence = np.empty(n)
    influence[is_target] = (_beaten(targets, others) - area * len(others)) / pairs
    influence[~is_target] = ((1 - area) * len(targets) - _beaten(others, targets)) / pairs

    n_blocks = min(n, max(_MIN_BLOCKS, n // max(_BLOCK_FLASHES, round(n**0.5))))
    sums = np.bincount(np.arange(n) * n_blocks // n, influence)
    variance = max(sums @ sums * n_blocks / (n_blocks - 1), influence @ influence)
    # The count of independent trials that a proportion with this variance would have.
    trials = 3 * pairs / (n + 1)
    if variance > 0 and 0 < area < 1:
        trials = min(area * (1 - area) / float(variance), 1.5 * trials)
    spread = _student_quantile(max(n_blocks - 1, _MIN_BLOCKS)) ** 2 / trials
    half = np.sqrt(spread * area * (1 - area) + spread**2 / 4)
    low, high = (np.array([-half, half]) + area + spread / 2) / (1 + spread)
    return max(float(low), 0.0), min(float(high), 1.0)


def _beaten(scores: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    """How many of the rivals each score exceeds. A tie counts half."""
    rivals = np.sort(rivals)
    return (np.searchsorted(rivals, scores, "left") + np.searchsorted(rivals, scores, "right")) / 2


def _student_quantile(degrees: int) -> float:
    """Abramowitz and Stegun's 26.7.5, which spares an export the import of scipy.stats."""
    z = _NORMAL_QUANTILE
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return z + sum(term / degrees**power for power, term in enumerate(terms, 1))
