"""Each flash in coordinates in which a response is easy to estimate. No label is read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from p300edge.train.epochs import Epochs
from p300edge.train.teacher import matched
from p300edge.train.teacher.reduction import plan_reduction
from p300edge.train.unlabelled.selections import Selections

_MAX_VALUES = 2**23  # of the reduced epochs behind the covariance


@dataclass(frozen=True, eq=False)
class Features:
    """Whitened epochs, along directions in which the prior on a response is independent.

    Attributes:
        values: float32 (flashes, features), less their selection's mean.
        variance: (features,). It is near 1, but for what the filter has all but removed.
        prior: (features,): the variance of a response's part in each, before any is seen.
    """

    values: np.ndarray
    variance: np.ndarray
    prior: np.ndarray


def response_features(flashes: Epochs, selections: Selections) -> Features:
    """By the teacher's model of the background, and its prior on the response.

    Responses are so small beside the background that its covariance is that of all epochs.
    No direction is dropped: a broad, slow P300 lies in those where the prior expects least.
    """
    reduction = plan_reduction(flashes)
    sample = flashes.at_most(_MAX_VALUES // reduction.values).map(reduction)
    _, channels, samples = sample.shape
    (mean, _), covariance, whitener = matched.robust_moments(sample, np.full(len(sample), 0.5))
    spatial = np.linalg.cholesky(matched.spatial_prior(covariance, channels))
    responses = whitener @ np.kron(spatial, matched.time_basis(samples, reduction.rate_hz))
    prior, axes = np.linalg.eigh(responses.T @ responses)
    prior = np.maximum(prior, 1e-12)
    directions = (responses @ axes / np.sqrt(prior)).astype(np.float32)
    whitener = whitener.astype(np.float32)
    energy = matched.usual_energy(matched.whiten(sample - mean, whitener))

    def project(epochs: np.ndarray) -> np.ndarray:
        white = matched.whiten(reduction(epochs) - mean, whitener)
        white *= matched.channel_weights(white, energy)[:, :, None]
        return white.reshape(len(white), -1) @ directions

    values = selections.centred(flashes.map(project))
    return Features(values, values.var(axis=0), prior.astype(np.float32))
