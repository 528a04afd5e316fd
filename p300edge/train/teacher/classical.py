"""The classical teacher: several detectors, each with an equal voice."""

from __future__ import annotations

import numpy as np

from p300edge.train.epochs import Scorer
from p300edge.train.teacher.tangent import fit_tangent
from p300edge.train.teacher.toeplitz import fit_toeplitz_lda


def fit_classical(epochs: np.ndarray, labels: np.ndarray) -> Scorer:
    members = [fit_toeplitz_lda(epochs, labels), fit_tangent(epochs, labels)]
    scores = [member(epochs)[labels == 0] for member in members]
    moments = [(s.mean(), s.std() or 1.0) for s in scores]
    return lambda x: sum(
        (m(x) - mean) / std for m, (mean, std) in zip(members, moments, strict=True)
    )
