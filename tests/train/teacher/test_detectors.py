import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.metrics import roc_auc_score

from p300edge.train.epochs import training_epochs
from p300edge.train.frontend.planning import plan_front_end
from p300edge.train.settings import TrainSettings
from p300edge.train.teacher.matched import fit_matched_filter
from p300edge.train.teacher.reduction import plan_reduction
from p300edge.train.teacher.tangent import fit_tangent
from p300edge.train.teacher.toeplitz import fit_toeplitz_lda
from tests.calibrations import as_epochs, bump_recording

RATE_HZ, SAMPLES = 50, 40
RESPONSE = np.outer([1, 0.6, -0.5, 0], np.exp(-0.5 * ((np.arange(SAMPLES) - 16) / 3) ** 2))


def draw(count, seed):
    rng = np.random.default_rng(seed)
    labels = (np.arange(count) % 5 == 0).astype(int)
    noise = lfilter([0.8], [1, -0.6], rng.normal(size=(count, 4, SAMPLES)))
    return (noise + labels[:, None, None] * RESPONSE).astype(np.float32), labels


def test_toeplitz_lda_equals_its_definition():
    epochs, labels = draw(60, 0)
    epochs = epochs[:, :2, 12:18].astype(np.float64)
    means = np.stack([epochs[labels == c].mean(axis=0) for c in (0, 1)])
    noise = epochs - means[labels]
    covariance = np.zeros((2, 6, 2, 6))
    for a, s, b, t in np.ndindex(covariance.shape):
        pairs = [noise[:, a, u] * noise[:, b, u + t - s] for u in range(6) if 0 <= u + t - s < 6]
        covariance[a, s, b, t] = np.mean(pairs) * (1 - abs(t - s) / 6)
    shrinkage = ledoit_wolf_shrinkage(noise.reshape(60, 12), assume_centered=True)
    covariance = (1 - shrinkage) * covariance.reshape(12, 12) + shrinkage * noise.var() * np.eye(12)
    expected = np.linalg.solve(covariance, (means[1] - means[0]).ravel())
    np.testing.assert_allclose(fit_toeplitz_lda(epochs, labels).weight.ravel(), expected, rtol=1e-6)


def test_the_prior_brings_the_response_nearer_the_truth():
    epochs, labels = draw(100, 0)
    plain = epochs[labels == 1].mean(axis=0) - epochs[labels == 0].mean(axis=0)
    denoised = fit_matched_filter(epochs, labels, RATE_HZ).response
    assert np.linalg.norm(denoised - RESPONSE) < 0.6 * np.linalg.norm(plain - RESPONSE)


def test_the_matched_filter_beats_lda_on_a_short_calibration():
    calibration, (epochs, labels) = draw(100, 0), draw(2000, 1)
    matched, lda = fit_matched_filter(*calibration, RATE_HZ), fit_toeplitz_lda(*calibration)
    assert roc_auc_score(labels, matched(epochs)) > roc_auc_score(labels, lda(epochs)) + 0.03


def test_artefacts_among_the_targets_barely_move_the_response():
    epochs, labels = draw(300, 0)
    clean = fit_matched_filter(epochs, labels, RATE_HZ).response
    epochs[[0, 5, 10], 3] += 20 * np.random.default_rng(2).normal(1, 1, (3, SAMPLES))
    assert np.abs(fit_matched_filter(epochs, labels, RATE_HZ).response - clean).max() < 0.15


def test_the_tangent_detector_sees_a_change_of_power_that_lda_cannot():
    (calibration, known), (epochs, labels) = draw(300, 0), draw(600, 1)
    for x, y in ((calibration, known), (epochs, labels)):
        x[y == 1] -= RESPONSE
        x[y == 1, 1] *= 1.6
    response = calibration[known == 1].mean(axis=0) - calibration[known == 0].mean(axis=0)
    assert roc_auc_score(labels, fit_tangent(calibration, known, response)(epochs)) > 0.85
    assert roc_auc_score(labels, fit_toeplitz_lda(calibration, known)(epochs)) < 0.6


@pytest.mark.parametrize(("channels", "rate_hz"), [(3, 1000.0), (64, 240.0), (200, 64.0)])
def test_large_epochs_are_reduced(channels, rate_hz):
    recording = bump_recording(channels=channels, rate_hz=rate_hz, flashes=12)
    recordings = [as_epochs(recording, round(0.8 * rate_hz))]
    flashes = training_epochs(plan_front_end(recordings, TrainSettings("bcnn")), recordings)
    reduction = plan_reduction(flashes)
    assert flashes.map(reduction)[0].size <= 1800
    assert reduction.rate_hz >= 28
