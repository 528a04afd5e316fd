"""Block-Toeplitz LDA (Sosulski and Tangermann 2022, arXiv 2202.02001).

Background EEG is close to stationary, so the covariance of two samples depends on their lag and
not on their place in the epoch. That leaves far fewer numbers to estimate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve


@dataclass(frozen=True, eq=False)
class LinearDetector:
    """`weight` is (channels, samples)."""

    weight: np.ndarray
    bias: float

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        return epochs.reshape(len(epochs), -1) @ self.weight.ravel() + self.bias


def fit_toeplitz_lda(epochs: np.ndarray, labels: np.ndarray) -> LinearDetector:
    """Epochs (n, channels, samples) and labels of 0 or 1 -> the log-likelihood ratio.

    The cost is cubic in channels x samples, so decimate first.
    """
    means = np.stack([epochs[labels == label].mean(axis=0) for label in (0, 1)])
    covariance = toeplitz_covariance(epochs - means[labels])
    weight = solve(covariance, (means[1] - means[0]).ravel(), assume_a="pos")
    return LinearDetector(weight.reshape(means[0].shape), -float(weight @ means.mean(0).ravel()))


def toeplitz_covariance(noise: np.ndarray) -> np.ndarray:
    """Of zero-mean epochs, flattened: shrunk, averaged over each lag, and tapered with the lag."""
    n, channels, samples = noise.shape
    flat = noise.reshape(n, -1)
    sample = (flat.T @ flat).astype(np.float64) / n
    variance = np.trace(sample) / len(sample)
    shrinkage = _ledoit_wolf(flat, sample, variance)

    # Dividing each lag's sum by the full length is the linear taper.
    blocks = sample.reshape(channels, samples, channels, samples)
    lags = range(1 - samples, samples)
    by_lag = np.stack([np.trace(blocks, lag, 1, 3) for lag in lags]) * (1 - shrinkage) / samples
    time = np.arange(samples)
    covariance = by_lag[time - time[:, None] + samples - 1].transpose(2, 0, 3, 1)
    covariance = covariance.reshape(sample.shape)
    covariance[np.diag_indices_from(covariance)] += max(shrinkage, 1e-5) * variance or 1.0
    return covariance


def _ledoit_wolf(flat: np.ndarray, sample: np.ndarray, variance: float) -> float:
    energy = np.vdot(sample, sample)
    error = (np.mean(np.einsum("ij,ij->i", flat, flat).astype(np.float64) ** 2) - energy) / len(
        flat
    )
    distance = energy - len(sample) * variance**2
    return float(np.clip(error / distance, 0, 1)) if distance > 0 else 1.0
