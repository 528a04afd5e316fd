"""Probabilities from scores of flashes that the scorer was not fitted to."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from p300edge.runtime.calibration import Calibration
from p300edge.train.epochs import Epochs

_MIN_SLOPE = 0.01  # log-odds a deviation: a detector at chance still keeps its order
_RIDGE = 0.5


def fit_calibration(scores: np.ndarray, labels: np.ndarray, target_rate: float) -> Calibration:
    """Logistic regression, with a ridge so that a few lucky flashes do not make it certain.

    The odds are moved from the share of targets among `labels` to `target_rate`.
    """
    scores = np.asarray(scores, np.float64)
    targets = int(labels.sum())
    prior = float(np.log(target_rate / (1 - target_rate)))
    if not 0 < targets < len(labels) or not scores.std() > 0:
        return Calibration(_MIN_SLOPE, prior, target_rate)
    standard = (scores - scores.mean()) / scores.std()

    def loss(line: np.ndarray) -> tuple[float, np.ndarray]:
        log_odds = line[0] * standard + line[1]
        error = expit(log_odds) - labels
        value = np.sum(np.logaddexp(0, log_odds) - labels * log_odds) + _RIDGE * line[0] ** 2 / 2
        return value, np.array([error @ standard + _RIDGE * line[0], error.sum()])

    slope, offset = minimize(
        loss, [1, prior], jac=True, bounds=[(_MIN_SLOPE, None), (None, None)]
    ).x
    slope /= scores.std()
    offset += prior - np.log(targets / (len(labels) - targets)) - slope * scores.mean()
    return Calibration(float(slope), float(offset), target_rate)


def folds(epochs: Epochs, count: int) -> list[tuple[Epochs, Epochs]]:
    """(fitted, held) for each block of time that leaves two flashes of each class to fit."""
    block = np.arange(len(epochs)) * count // len(epochs)
    splits = [_split(epochs, block == held) for held in np.unique(block)]
    return [split for split in splits if _can_fit(split[0])]


def validation_split(epochs: Epochs, share: float) -> tuple[Epochs, Epochs]:
    """(fitted, held): the last `share` of each recording is held, so every person is in both.

    Where that leaves a class out of either part, an earlier block is held. Failing that, nothing
    is, and the calibration will claim nothing.
    """
    _, first, counts = np.unique(epochs.run, return_index=True, return_counts=True)
    from_end = np.repeat(first + counts, counts) - np.arange(len(epochs)) - 0.5
    block = (from_end / np.repeat(counts, counts) / share).astype(int)
    for held in np.unique(block):
        fitted, validation = _split(epochs, block == held)
        if _can_fit(fitted) and validation.has_both_classes:
            return fitted, validation
    return epochs, epochs[:0]


def _split(epochs: Epochs, held: np.ndarray) -> tuple[Epochs, Epochs]:
    return epochs[epochs.apart_from(held)], epochs[held]


def _can_fit(epochs: Epochs) -> bool:
    return 2 <= epochs.label.sum() <= len(epochs) - 2
