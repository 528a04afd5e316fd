"""xDAWN covariances in the tangent space, with logistic regression.

A teacher scores tens of thousands of windows, so every step here works on a whole batch.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from sklearn.linear_model import LogisticRegression


@dataclass(frozen=True, eq=False)
class TangentDetector:
    """Attributes:
    filters: (sources, channels).
    templates: The class means through the filters, (sources, samples).
    whitener: The inverse square root of the mean covariance.
    """

    filters: np.ndarray
    templates: np.ndarray
    whitener: np.ndarray
    weight: np.ndarray
    bias: float

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        covariances = _covariances(epochs, self.filters, self.templates)
        return _tangent(covariances, self.whitener) @ self.weight + self.bias


def xdawn_filters(epochs: np.ndarray, response: np.ndarray, count: int) -> np.ndarray:
    """(count, channels): the mixtures of unit variance in which the response is strongest."""
    background = np.einsum("nct,ndt->cd", epochs, epochs, optimize=True) / epochs[:, 0].size
    background = background + (1e-3 * background.diagonal().mean() or 1.0) * np.eye(len(response))
    return eigh(response @ response.T, background)[1][:, ::-1][:, :count].T


def fit_tangent(epochs: np.ndarray, labels: np.ndarray, count=4, C=1.0) -> TangentDetector:
    target, other = (epochs[labels == label].mean(axis=0) for label in (1, 0))
    filters = xdawn_filters(epochs, target - other, count)
    templates = filters @ (target - other)
    covariances = _covariances(epochs, filters, templates)
    whitener = _apply(lambda w: w**-0.5, covariances.mean(axis=0))
    model = LogisticRegression(C=C, max_iter=1000).fit(_tangent(covariances, whitener), labels)
    return TangentDetector(filters, templates, whitener, model.coef_[0], model.intercept_[0])


def _covariances(epochs: np.ndarray, filters: np.ndarray, templates: np.ndarray) -> np.ndarray:
    sources = filters @ epochs
    stacked = np.concatenate([np.broadcast_to(templates, sources.shape), sources], axis=1)
    return stacked @ stacked.transpose(0, 2, 1) / epochs.shape[2] + 0.02 * np.eye(stacked.shape[1])


def _tangent(covariances: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    rows, columns = np.triu_indices(len(whitener))
    logarithms = _apply(np.log, whitener @ covariances @ whitener)
    return logarithms[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def _apply(function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * function(values)[..., None, :] @ vectors.swapaxes(-1, -2)
