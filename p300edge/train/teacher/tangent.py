"""xDAWN covariances in the tangent space, with logistic regression, as a member of the teacher.

It differs from the textbook detector in `train.classical`: its template is the matched filter's
denoised response, and it works on whole batches, since it scores tens of thousands of windows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from sklearn.linear_model import LogisticRegression

from p300edge.train.teacher.toeplitz import shrunk

_FILTERS = 4  # for each class
_LOADING = 0.05
_EMPHASIS = 0.6


@dataclass(frozen=True, eq=False)
class TangentDetector:
    """Scores the covariance of an epoch's sources with each other and with the templates.

    Attributes:
        filters: (sources, channels).
        templates: The class means through the filters, (sources, samples).
        whitener: The inverse square root of the mean covariance.
    """

    filters: np.ndarray
    templates: np.ndarray
    whitener: np.ndarray
    weight: np.ndarray

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        covariances = _covariances(epochs, self.filters, self.templates)
        return _tangent(covariances, self.whitener) @ self.weight


def fit_tangent(epochs: np.ndarray, labels: np.ndarray, response: np.ndarray) -> TangentDetector:
    """`response` is targets less non-targets, (channels, samples)."""
    sharp, response = _emphasised(epochs), _emphasised(response)
    other = sharp[labels == 0].mean(axis=0)
    background = np.einsum("nct,ndt->cd", sharp, sharp, optimize=True) / sharp[:, 0].size
    background = shrunk(background.astype(np.float64), 1e-3)
    for_target, for_other = (
        eigh(mean @ mean.T, background)[1][:, -_FILTERS:].T for mean in (response, other)
    )
    filters = np.vstack([for_target, for_other])
    templates = np.vstack([for_target @ (other + response), for_other @ other])
    covariances = _covariances(epochs, filters, templates)
    whitener = _of_matrix(lambda values: values**-0.5, covariances.mean(axis=0))
    model = LogisticRegression(C=0.3, max_iter=1000).fit(_tangent(covariances, whitener), labels)
    return TangentDetector(filters, templates, whitener, model.coef_[0])


def _emphasised(signal: np.ndarray) -> np.ndarray:
    """Without this, slow background waves would fill every covariance."""
    return signal - _EMPHASIS * np.concatenate([signal[..., :1], signal[..., :-1]], axis=-1)


def _covariances(epochs: np.ndarray, filters: np.ndarray, templates: np.ndarray) -> np.ndarray:
    sources = _emphasised(filters @ epochs)
    stacked = np.concatenate([np.broadcast_to(templates, sources.shape), sources], axis=1)
    stacked -= stacked.mean(axis=2, keepdims=True)
    covariances = stacked @ stacked.transpose(0, 2, 1) / epochs.shape[2]
    loading = _LOADING * covariances.diagonal(0, 1, 2).mean(axis=1) + 1e-9
    return covariances + loading[:, None, None] * np.eye(stacked.shape[1])


def _tangent(covariances: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    rows, columns = np.triu_indices(len(whitener))
    logarithms = _of_matrix(np.log, whitener @ covariances @ whitener)
    return logarithms[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def _of_matrix(function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * function(values)[..., None, :] @ vectors.swapaxes(-1, -2)
