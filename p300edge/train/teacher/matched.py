"""A matched filter: block-Toeplitz LDA with a prior on the response, made robust to artefacts.

LDA's weak point is the mean response, which rests on a few dozen targets. Here it is the posterior
mean under a Gaussian prior: smooth, strongest around 350 ms, and with a spatial covariance that is
itself estimated (empirical Bayes), so that a few sources come to explain it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch

from p300edge.train.teacher.toeplitz import block_toeplitz, class_means, residuals, shrunk

_SMOOTH_S = 0.05
_PEAK_S, _WIDTH_S, _FLOOR = 0.35, 0.2, 0.1
_EM_STEPS = 10
# With n epochs, the taper's exponent is 1 + _TAPER / n and the shrinkage _SHRINKAGE / n. The plain
# covariance has half the say once there are _EPOCHS_A_VALUE epochs for each value of an epoch.
_TAPER, _SHRINKAGE, _MAX_SHRINKAGE, _EPOCHS_A_VALUE = 400, 5, 0.015, 20


@dataclass(frozen=True, eq=False)
class MatchedFilter:
    """Correlates a whitened epoch with the whitened response, channel by channel.

    A channel counts for less in an epoch in which it is noisier than usual.

    Attributes:
        response: Targets less non-targets, (channels, samples).
        centre: Halfway between the classes, (channels, samples).
        whitener: Symmetric, so that whitened values keep their channel.
        energy: A whitened channel's usual mean square, (channels,).
    """

    response: np.ndarray
    centre: np.ndarray
    whitener: np.ndarray
    energy: np.ndarray

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        """A score for each of the epochs (n, channels, samples); a target's is higher."""
        white = whiten(epochs - self.centre, self.whitener)
        match = np.einsum("nct,ct->nc", white, whiten(self.response[None], self.whitener)[0])
        return np.sum(match * channel_weights(white, self.energy), axis=1)


def fit_matched_filter(epochs: np.ndarray, beliefs: np.ndarray, rate_hz: float) -> MatchedFilter:
    """From epochs (n, channels, samples) at `rate_hz`, and their beliefs from 0 to 1."""
    means, covariance, whitener = robust_moments(epochs, beliefs)
    count = beliefs.sum() * (1 - beliefs.mean())
    response = _posterior_response(means[1] - means[0], covariance, whitener, count, rate_hz)
    whitener = whitener.astype(np.float32)
    energy = usual_energy(whiten(epochs - means[0], whitener))
    return MatchedFilter(response, means[0] + response / 2, whitener, energy)


def robust_moments(
    epochs: np.ndarray, beliefs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The class means, the covariance and its symmetric whitener. Far epochs count for less."""
    means, covariance = _moments(epochs, beliefs, np.ones(len(epochs)))
    noise = residuals(epochs, beliefs, means)
    precision = _positive_inverse(covariance).astype(np.float32)
    distance = np.maximum(np.einsum("ij,ij->i", noise @ precision, noise), 1e-6)
    weights = np.minimum((distance / np.median(distance)) ** -1.5, 1.5)
    means, covariance = _moments(epochs, beliefs, weights)
    values, vectors = np.linalg.eigh(covariance)
    return means, covariance, (vectors / np.sqrt(values)) @ vectors.T


def whiten(epochs: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    """Epochs (n, channels, samples) through a whitener of flattened ones, in the same shape."""
    return (epochs.reshape(len(epochs), -1) @ whitener).reshape(epochs.shape)


def usual_energy(white: np.ndarray) -> np.ndarray:
    """The mean square of each channel of whitened epochs, (channels,)."""
    return np.maximum(np.mean(white**2, axis=(0, 2)), 1e-6)


def channel_weights(white: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """(n, channels): 1 where a whitened channel has its usual energy, and less where noisier."""
    return 2 / (1 + np.mean(white**2, axis=2) / energy)


def spatial_prior(covariance: np.ndarray, channels: int) -> np.ndarray:
    """Before any is seen, a response is spread as the background is: (channels, channels)."""
    samples = len(covariance) // channels
    background = np.trace(covariance.reshape(channels, samples, channels, samples), 0, 1, 3)
    return 0.1 * shrunk(background / samples, 0.3)


def _moments(
    epochs: np.ndarray, beliefs: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Weighted class means, and a covariance whose regularisation fades as the epochs grow many."""
    n, _, samples = epochs.shape
    weights = (weights / weights.sum()).astype(np.float32)
    means = class_means(epochs, beliefs, weights)
    noise = residuals(epochs, beliefs, means) * np.sqrt(weights)[:, None]
    sample = (noise.T @ noise).astype(np.float64)
    stationary = block_toeplitz(sample, samples, taper=1 + _TAPER / n)
    trust = n / (n + _EPOCHS_A_VALUE * len(sample))
    return means, shrunk(
        trust * sample + (1 - trust) * stationary, min(_SHRINKAGE / n, _MAX_SHRINKAGE)
    )


def _posterior_response(
    observed: np.ndarray, covariance: np.ndarray, whitener: np.ndarray, count: float, rate_hz: float
) -> np.ndarray:
    """The response is `coefficients @ basis.T`, observed with noise of `covariance / count`.

    Each column of coefficients has the covariance `spatial`, found by expectation-maximisation.
    """
    channels, samples = observed.shape
    basis = time_basis(samples, rate_hz)
    size = basis.shape[1]
    design = (whitener.reshape(-1, samples) @ basis).reshape(len(whitener), channels * size)
    information = count * design.T @ design
    evidence = count * design.T @ (whitener @ observed.ravel())
    spatial = spatial_prior(covariance, channels)
    for _ in range(_EM_STEPS):
        posterior = _positive_inverse(information + np.kron(np.linalg.inv(spatial), np.eye(size)))
        coefficients = (posterior @ evidence).reshape(channels, size)
        spread = np.trace(posterior.reshape(channels, size, channels, size), 0, 1, 3)
        spatial = (coefficients @ coefficients.T + spread) / size
    return (coefficients @ basis.T).astype(np.float32)


def _positive_inverse(matrix: np.ndarray) -> np.ndarray:
    """Several times quicker than a general inverse, which is most of a fit to 64 channels."""
    return torch.cholesky_inverse(torch.linalg.cholesky(torch.from_numpy(matrix))).numpy()


def time_basis(samples: int, rate_hz: float) -> np.ndarray:
    """(samples, size): the leading part of a square root of a Matern 3/2 covariance."""
    time_s = np.arange(samples) / rate_hz
    envelope = np.exp(-0.5 * ((time_s - _PEAK_S) / _WIDTH_S) ** 2) + _FLOOR
    lag = np.sqrt(3) * np.abs(time_s - time_s[:, None]) / _SMOOTH_S
    values, vectors = np.linalg.eigh((1 + lag) * np.exp(-lag) * envelope * envelope[:, None])
    kept = values > 1e-3 * values.max()
    return vectors[:, kept] * np.sqrt(values[kept])
