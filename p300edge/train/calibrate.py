"""Probabilities from scores of flashes that the scorer was not fitted to."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from p300edge.runtime.calibration import Calibration
from p300edge.train.epochs import Epochs
from p300edge.train.logistic import fit_logistic, logit, sigmoid

_MIN_SLOPE = 0.01  # log-odds a deviation: a detector at chance still keeps its order
_RIDGE = 0.5
_LEAST_FOLDS = 3  # of whole files; with fewer, a fit would lack half of the flashes


def fit_calibration(
    scores: np.ndarray, labels: np.ndarray, target_rate: float, max_slope: float = np.inf
) -> Calibration:
    """Logistic regression, with a ridge so that a few lucky flashes do not make it certain.

    The odds are moved from the share of targets among `labels` to `target_rate`. Without both
    classes, every flash gets nearly that rate.
    """
    scores = np.asarray(scores, np.float64)
    prior = logit(target_rate)
    if not (0 < labels.sum() < len(labels) and scores.std() > 0):
        return Calibration(_MIN_SLOPE, prior, target_rate)
    standard = (scores - scores.mean()) / scores.std()
    (free,), offset = fit_logistic(standard[:, None], labels, _RIDGE)
    slope = max(_MIN_SLOPE, min(free, max_slope * scores.std()))
    if slope != free:
        offset = _best_offset(slope * standard, labels)
    slope /= scores.std()
    offset += prior - logit(labels.mean()) - slope * scores.mean()
    return Calibration(float(slope), float(offset), target_rate)


def inherit_calibration(
    logits: np.ndarray, teacher_log_odds: np.ndarray, target_rate: float
) -> Calibration:
    """A student's: what its calibrated teacher believes, on average, at each of its logits.

    No label is read, and a student that follows its teacher poorly comes out unsure.
    """
    beliefs = sigmoid(teacher_log_odds.astype(np.float64)).clip(1e-6, 1 - 1e-6)
    return replace(fit_calibration(logits, beliefs, beliefs.mean()), target_rate=target_rate)


def tempered(calibration: Calibration, logits: np.ndarray, trust: float) -> Calibration:
    """With `trust` times the slope, and the same mean probability over these logits."""
    beliefs = calibration.probability(logits).clip(1e-6, 1 - 1e-6)
    slope = trust * calibration.slope
    logits = logits.astype(np.float64)
    offset = _best_offset(slope * (logits - logits.mean()), beliefs) - slope * logits.mean()
    return replace(calibration, slope=slope, offset=float(offset))


def _best_offset(log_odds: np.ndarray, beliefs: np.ndarray) -> float:
    return fit_logistic(np.zeros((len(beliefs), 0)), beliefs, _RIDGE, log_odds)[1]


def folds(epochs: Epochs, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Masks (fitted, held) for each block that leaves two flashes of each class to fit.

    Of several files, which may be several people, each is held out whole. Else blocks are of time.
    """
    block = np.arange(len(epochs)) * count // len(epochs)
    _, file, sizes = np.unique(epochs.file, return_inverse=True, return_counts=True)
    by_file = ((2 * np.cumsum(sizes) - sizes) * count // (2 * len(epochs)))[file]
    if len(np.unique(by_file)) >= _LEAST_FOLDS and 2 * np.bincount(by_file).max() <= len(epochs):
        block = by_file
    splits = [(epochs.apart_from(block == held), block == held) for held in np.unique(block)]
    return [(fitted, held) for fitted, held in splits if _can_fit(epochs[fitted])]


def validation_split(epochs: Epochs, share: float) -> tuple[Epochs, Epochs]:
    """(fitted, held): the last `share` of each recording is held, so every person is in both.

    Where that leaves a class out of either part, an earlier block is held. Failing that, nothing
    is, and the calibration will claim nothing.
    """
    _, first, counts = np.unique(epochs.run, return_index=True, return_counts=True)
    from_end = np.repeat(first + counts, counts) - np.arange(len(epochs)) - 0.5
    block = (from_end / np.repeat(counts, counts) / share).astype(int)
    for held in np.unique(block):
        fitted, validation = epochs[epochs.apart_from(block == held)], epochs[block == held]
        if _can_fit(fitted) and validation.has_both_classes:
            return fitted, validation
    return epochs, epochs[:0]


def _can_fit(epochs: Epochs) -> bool:
    return bool(2 <= epochs.label.sum() <= len(epochs) - 2)
