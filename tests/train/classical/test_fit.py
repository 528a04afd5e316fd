from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from p300edge.data.simulator import simulate_speller
from p300edge.runtime.errors import P300EdgeError
from p300edge.train.classical.catalog import DETECTORS
from p300edge.train.classical.features import Winsorizer, windowed_means
from p300edge.train.classical.fit import fit_detector
from p300edge.train.settings import TrainSettings


def session(seed):
    """Strong responses, with a flat channel, which makes plain covariances singular."""
    recording = simulate_speller(seed, text="HI", repetitions=10, p300_uv=20, n_channels=4)
    return replace(recording, signal_uv=recording.signal_uv * [0, 1, 1, 1])


@pytest.mark.parametrize("name", DETECTORS)
def test_each_detector_finds_the_targets_of_a_new_session(name):
    detector, test = fit_detector([session(0)], TrainSettings(name)), session(1)
    assert roc_auc_score(test.flashes.label, detector([test])) > 0.8


def test_one_class_is_refused():
    recording = session(0)
    with pytest.raises(P300EdgeError, match="0 targets"):
        fit_detector([recording.with_flashes(recording.flashes.label == 0)], TrainSettings("lda"))


def test_windowed_means_start_at_300_ms():
    milliseconds = np.arange(1000.0)[None, None]
    assert windowed_means(milliseconds, 1000)[0].tolist() == list(range(317, 1000, 35))


def test_winsorising_keeps_the_training_percentiles_of_each_channel():
    training = np.arange(101.0) * np.array([1, 2])[None, :, None]
    clipped = Winsorizer().fit(training).transform(np.array([[[-5, 500], [-5, 500]]]))
    assert clipped.tolist() == [[[10, 90], [20, 180]]]


def test_a_detector_obeys_max_channels():
    detector = fit_detector([session(0)], TrainSettings("lda", max_channels=2))
    assert len(detector.front_end.channels) == 2
    assert roc_auc_score(session(1).flashes.label, detector([session(1)])) > 0.7
