"""Logistic regression by Newton's method. scikit-learn's takes longer to import than to run."""

from __future__ import annotations

import numpy as np

_MAX_STEPS = 100
_TOLERANCE = 1e-8  # of the loss, in nats


def sigmoid(log_odds: np.ndarray) -> np.ndarray:
    """From log-odds to probabilities."""
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


def logit(probability: float) -> float:
    """From a probability to its log-odds."""
    return float(np.log(probability / (1 - probability)))


def cross_entropy(log_odds: np.ndarray, beliefs: np.ndarray) -> float:
    """The sum over flashes, in nats. A belief is a label, or the probability of a target."""
    return float(np.sum(np.logaddexp(0, log_odds) - beliefs * log_odds))


def fit_logistic(
    features: np.ndarray, beliefs: np.ndarray, ridge: float, offset: np.ndarray | float = 0.0
) -> tuple[np.ndarray, float]:
    """The weights and the bias that minimise `cross_entropy` plus `ridge / 2 * |weights|^2`.

    Args:
        features: (n, k), where k may be 0.
        beliefs: (n,), each from 0 to 1, and neither all 0 nor all 1.
        ridge: Above 0. The bias is free.
        offset: Log-odds (n,) that are added to the model's.
    """
    design = np.column_stack([features, np.ones(len(features))])
    penalty = np.r_[np.full(features.shape[1], ridge), 1e-9]

    def loss(line: np.ndarray) -> float:
        return cross_entropy(design @ line + offset, beliefs) + penalty @ line**2 / 2

    line = np.r_[np.zeros(features.shape[1]), logit(beliefs.mean())]
    for _ in range(_MAX_STEPS):
        fitted = sigmoid(design @ line + offset)
        gradient = design.T @ (fitted - beliefs) + penalty * line
        curvature = (design.T * (fitted * (1 - fitted))) @ design + np.diag(penalty)
        step, before = np.linalg.solve(curvature, gradient), loss(line)
        while step @ gradient > _TOLERANCE and loss(line - step) > before:
            step /= 2
        line = line - step
        if not step @ gradient > _TOLERANCE:
            break
    return line[:-1], float(line[-1])
