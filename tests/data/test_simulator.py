import numpy as np
import pytest
from scipy.signal import butter, sosfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score

from p300edge.data.simulator import simulate_speller


def features(recording):
    band = butter(2, (1, 20), "bandpass", fs=recording.rate_hz, output="sos")
    signal = np.clip(sosfilt(band, recording.signal_uv - recording.signal_uv[0], axis=0), -25, 25)
    rows = recording.flashes.onset[:, None] + np.arange(0, 200, 8)
    return signal[rows].reshape(len(rows), -1), recording.flashes.label


@pytest.mark.parametrize(
    ("settings", "low", "high"), [({}, 0.82, 0.92), ({"p300_uv": 0}, 0.4, 0.6)]
)
def test_it_is_about_as_hard_as_real_recordings(settings, low, high):
    lda = LinearDiscriminantAnalysis("lsqr", "auto").fit(*features(simulate_speller(0, **settings)))
    epochs, labels = features(simulate_speller(1, **settings))
    assert low < roc_auc_score(labels, lda.decision_function(epochs)) < high


def test_the_seed_decides_everything():
    first, again, other = (simulate_speller(seed, text="A").signal_uv for seed in (3, 3, 4))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_targets_are_the_column_and_the_row_of_each_symbol():
    flashes = simulate_speller(text="AL_").flashes
    targets = flashes[flashes.label == 1]
    assert [set(targets.code[targets.selection == i]) for i in range(3)] == [
        {1, 7},
        {6, 8},
        {6, 12},
    ]
