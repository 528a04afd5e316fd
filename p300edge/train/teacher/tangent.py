"""xDAWN covariances in the tangent space, with logistic regression, as a member of the teacher.

It differs from the textbook detector in `train.classical`: its template is the matched filter's
denoised response, and it works on whole batches, since it scores tens of thousands of windows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch

from p300edge.train.logistic import fit_logistic
from p300edge.train.teacher.toeplitz import class_means, shrunk

_FILTERS = 4  # for each class
_LOADING = 0.05
_RIDGE = 1 / 0.3


@dataclass(frozen=True, eq=False)
class TangentDetector:
    """Scores the covariance of an epoch's sources with each other and with the templates.

    Attributes:
        filters: (sources, channels).
        templates: The class means through the filters, (sources, samples).
        whitener: The inverse square root of the mean covariance.
        emphasis: The share of the sample before that is taken off each sample.
    """

    filters: np.ndarray
    templates: np.ndarray
    whitener: np.ndarray
    weight: np.ndarray
    emphasis: float

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        """A score for each of the epochs (n, channels, samples); a target's is higher."""
        covariances = _covariances(epochs, self.filters, self.templates, self.emphasis)
        return _tangent(covariances, self.whitener) @ self.weight


def fit_tangent(
    epochs: np.ndarray, beliefs: np.ndarray, response: np.ndarray, emphasis: float = 0.6
) -> TangentDetector:
    """`response` is targets less non-targets, (channels, samples).

    Without `emphasis`, slow waves fill every covariance. In most people they are only background.
    """
    sharp, response = _emphasised(epochs, emphasis), _emphasised(response, emphasis)
    other = class_means(sharp, beliefs)[0]
    background = np.einsum("nct,ndt->cd", sharp, sharp, optimize=True) / sharp[:, 0].size
    sphere = _of_matrix(torch.rsqrt, shrunk(background.astype(np.float64), 1e-3))
    for_target, for_other = (
        np.linalg.eigh(sphere @ mean @ mean.T @ sphere)[1][:, -_FILTERS:].T @ sphere
        for mean in (response, other)
    )
    filters = np.vstack([for_target, for_other]).astype(np.float32)
    templates = np.vstack([for_target @ (other + response), for_other @ other]).astype(np.float32)
    covariances = _covariances(epochs, filters, templates, emphasis)
    whitener = _of_matrix(torch.rsqrt, covariances.mean(axis=0))
    weight, _ = fit_logistic(_tangent(covariances, whitener), beliefs, _RIDGE)
    return TangentDetector(filters, templates, whitener, weight, emphasis)


def _emphasised(signal: np.ndarray, emphasis: float) -> np.ndarray:
    return signal - emphasis * np.concatenate([signal[..., :1], signal[..., :-1]], axis=-1)


def _covariances(
    epochs: np.ndarray, filters: np.ndarray, templates: np.ndarray, emphasis: float
) -> np.ndarray:
    sources = _emphasised(filters @ epochs, emphasis)
    stacked = np.concatenate([np.broadcast_to(templates, sources.shape), sources], axis=1)
    stacked -= stacked.mean(axis=2, keepdims=True)
    covariances = stacked @ stacked.transpose(0, 2, 1) / epochs.shape[2]
    loading = _LOADING * covariances.diagonal(0, 1, 2).mean(axis=1) + 1e-9
    return covariances + loading[:, None, None] * np.eye(stacked.shape[1], dtype=np.float32)


def _tangent(covariances: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    rows, columns = np.triu_indices(len(whitener))
    logarithms = _of_matrix(_logarithm, whitener @ covariances @ whitener)
    return logarithms[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def _logarithm(values: torch.Tensor) -> torch.Tensor:
    return values.clamp(min=1e-12).log()  # rounding can take the smallest below 0


def _of_matrix(
    function: Callable[[torch.Tensor], torch.Tensor], matrices: np.ndarray
) -> np.ndarray:
    values, vectors = torch.linalg.eigh(torch.from_numpy(matrices))  # NumPy's has no float32
    return (vectors * function(values)[..., None, :] @ vectors.mT).numpy()
