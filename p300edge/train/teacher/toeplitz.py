"""Block-Toeplitz LDA (Sosulski and Tangermann 2022, arXiv 2202.02001).

Background EEG is close to stationary, so the covariance of two samples depends on their lag and
not on their place in the epoch. That leaves far fewer numbers to estimate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class LinearDetector:
    """Scores an epoch by its sum of products with `weight`, (channels, samples), plus `bias`."""

    weight: np.ndarray
    bias: float

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        """A score for each of the epochs (n, channels, samples); a target's is higher."""
        return epochs.reshape(len(epochs), -1) @ self.weight.ravel() + self.bias


def class_means(
    epochs: np.ndarray, beliefs: np.ndarray, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """Those of the non-targets and of the targets, (2, channels, samples).

    An epoch counts towards the targets by its belief, which is its label or a probability.
    """
    shares = np.stack([1 - beliefs, beliefs]) * weights
    return np.tensordot(
        (shares / shares.sum(axis=1, keepdims=True)).astype(epochs.dtype), epochs, 1
    )


def residuals(epochs: np.ndarray, beliefs: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Each epoch less its class's mean, flattened: (n, channels * samples)."""
    expected = means[0] + beliefs.astype(epochs.dtype)[:, None, None] * (means[1] - means[0])
    return (epochs - expected).reshape(len(epochs), -1)


def fit_toeplitz_lda(epochs: np.ndarray, beliefs: np.ndarray) -> LinearDetector:
    """Epochs (n, channels, samples) and their beliefs from 0 to 1 -> the log-likelihood ratio.

    The cost is cubic in channels x samples, so decimate first.
    """
    means = class_means(epochs, beliefs)
    noise = residuals(epochs, beliefs, means)
    sample = (noise.T @ noise).astype(np.float64) / len(noise)
    covariance = shrunk(block_toeplitz(sample, epochs.shape[2]), _ledoit_wolf(noise, sample))
    weight = np.linalg.solve(covariance, (means[1] - means[0]).ravel())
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
