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
    noise = (epochs - means[labels]).reshape(len(epochs), -1)
    sample = (noise.T @ noise).astype(np.float64) / len(noise)
    covariance = shrunk(block_toeplitz(sample, epochs.shape[2]), _ledoit_wolf(noise, sample))
    weight = solve(covariance, (means[1] - means[0]).ravel(), assume_a="pos")
    return LinearDetector(weight.reshape(means[0].shape), -float(weight @ means.mean(0).ravel()))


def block_toeplitz(covariance: np.ndarray, samples: int, taper: float = 1.0) -> np.ndarray:
    """A covariance of flattened epochs, averaged at each lag and scaled by a falling taper.

    The taper is `(1 - lag / samples) ** taper`. From 1 up, the result stays positive.
    """
    channels = len(covariance) // samples
    blocks = covariance.reshape(channels, samples, channels, samples)
    by_lag = np.stack(
        [
            np.trace(blocks, lag, 1, 3) / samples * (1 - abs(lag) / samples) ** (taper - 1)
            for lag in range(1 - samples, samples)
        ]
    )
    time = np.arange(samples)
    blocks = by_lag[time - time[:, None] + samples - 1].transpose(2, 0, 3, 1)
    return blocks.reshape(covariance.shape)


def shrunk(covariance: np.ndarray, shrinkage: float) -> np.ndarray:
    """Moved towards a multiple of the identity, always far enough to have an inverse."""
    result = (1 - shrinkage) * covariance
    variance = covariance.diagonal().mean() or 1.0
    result[np.diag_indices_from(result)] += max(shrinkage, 1e-5) * variance
    return result


def _ledoit_wolf(noise: np.ndarray, sample: np.ndarray) -> float:
    energy = np.vdot(sample, sample)
    lengths = np.einsum("ij,ij->i", noise, noise).astype(np.float64)
    error = (np.mean(lengths**2) - energy) / len(noise)
    distance = energy - np.trace(sample) ** 2 / len(sample)
    return float(np.clip(error / distance, 0, 1)) if distance > 0 else 1.0
