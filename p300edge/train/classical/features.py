"""From epochs (n, channels, samples) to the feature vectors of the linear detectors."""

from __future__ import annotations

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

_BIN_RATE_HZ = 25
_WINDOWS = 20
_WINDOWS_START_S = 0.3


def binned(epochs: np.ndarray, rate_hz: float) -> np.ndarray:
    """A moving average and decimation to about 25 Hz, with the channels end to end."""
    return _means(epochs, round(epochs.shape[2] * _BIN_RATE_HZ / rate_hz))


def windowed_means(epochs: np.ndarray, rate_hz: float) -> np.ndarray:
    """Means of 20 equal windows from 300 ms on: the guess-the-number paper's section 2.2."""
    start = min(round(_WINDOWS_START_S * rate_hz), epochs.shape[2] // 2)
    return _means(epochs[:, :, start:], _WINDOWS)


def _means(epochs: np.ndarray, count: int) -> np.ndarray:
    samples = epochs.shape[2]
    edges = np.linspace(0, samples, min(max(count, 1), samples) + 1).round().astype(int)
    sums = np.add.reduceat(epochs, edges[:-1], axis=2, dtype=np.float64)
    return (sums / np.diff(edges)).reshape(len(epochs), -1)


class Winsorizer(TransformerMixin, BaseEstimator):
    """Holds each channel between its 10th and 90th percentiles in the training epochs."""

    def fit(self, epochs: np.ndarray, labels: np.ndarray | None = None) -> Self:
        """Finds the limits. The labels are not read."""
        self.limits_ = np.percentile(epochs, (10, 90), axis=(0, 2), keepdims=True)
        return self

    def transform(self, epochs: np.ndarray) -> np.ndarray:
        """The epochs, clipped to the limits."""
        return np.clip(epochs, *self.limits_)
