"""The classical teacher: a matched filter and a tangent-space detector, summed."""

from __future__ import annotations

import numpy as np

from p300edge.train.epochs import Scorer
from p300edge.train.teacher.matched import fit_matched_filter
from p300edge.train.teacher.tangent import fit_tangent

_TANGENT_WEIGHT = 0.4


def fit_classical(epochs: np.ndarray, labels: np.ndarray, rate_hz: float) -> Scorer:
    """Members are standardised on the non-targets, so that fits to different folds agree."""
    matched = fit_matched_filter(epochs, labels, rate_hz)
    others = epochs[labels == 0]
    first = _standardised(matched, others)
    second = _standardised(fit_tangent(epochs, labels, matched.response), others)
    return lambda x: first(x) + _TANGENT_WEIGHT * second(x)


def _standardised(scorer: Scorer, epochs: np.ndarray) -> Scorer:
    scores = scorer(epochs)
    mean, deviation = scores.mean(), scores.std() or 1.0
    return lambda x: (scorer(x) - mean) / deviation
