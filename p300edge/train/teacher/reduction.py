"""Keeps epochs small enough for detectors whose cost is cubic in channels x samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from p300edge.train.epochs import Epochs

_FINE_HZ, _COARSE_HZ = 60, 28
_FINE_VALUES, _MAX_VALUES = 900, 1800  # of a reduced epoch
_MAX_SAMPLES = 100
_COVARIANCE_VALUES = 2**23


@dataclass(frozen=True, eq=False)
class Reduction:
    """The linear map `spatial @ epoch @ temporal`, and the rate of what it gives."""

    spatial: np.ndarray
    temporal: np.ndarray
    rate_hz: float

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        """Epochs (n, channels, samples), with fewer of either."""
        return self.spatial @ (epochs @ self.temporal)

    @property
    def values(self) -> int:
        """Channels times samples, once reduced."""
        return len(self.spatial) * self.temporal.shape[1]


def plan_reduction(flashes: Epochs) -> Reduction:
    """Averages neighbouring samples; if that is not enough, keeps the leading principal axes."""
    channels = len(flashes.front_end.channels)
    reduction = time_reduction(flashes, _FINE_HZ)
    if reduction.values > _FINE_VALUES:
        reduction = time_reduction(flashes, _COARSE_HZ)
    if reduction.values <= _MAX_VALUES:
        return reduction
    epochs = flashes.at_most(_COVARIANCE_VALUES // reduction.values).map(reduction)
    axes = np.linalg.eigh(np.einsum("nct,ndt->cd", epochs, epochs, optimize=True))[1]
    kept = channels * _MAX_VALUES // reduction.values
    return Reduction(axes[:, -kept:].T.copy(), reduction.temporal, reduction.rate_hz)


def time_reduction(flashes: Epochs, least_hz: float) -> Reduction:
    """Means of as many samples as leave a rate of `least_hz`. The channels stay as they are."""
    front_end = flashes.front_end
    rate_hz = front_end.rate_hz / front_end.decimation
    width = max(1, int(rate_hz / least_hz), -(-front_end.samples // _MAX_SAMPLES))
    count = max(1, front_end.samples // width)
    members = np.minimum(np.arange(front_end.samples) // width, count - 1)[:, None] == range(count)
    return Reduction(
        np.eye(len(front_end.channels), dtype=np.float32),
        (members / members.sum(axis=0)).astype(np.float32),
        rate_hz / width,
    )
