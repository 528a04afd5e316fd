from dataclasses import replace

import numpy as np
import pytest

from p300edge.data.matching import match_recordings, realigned, reconcile
from p300edge.data.read import from_epochs
from p300edge.runtime.channels import channel_columns
from p300edge.runtime.errors import P300EdgeError
from tests.recordings import short_speller

EPOCHS = np.random.default_rng(0).normal(size=(12, 3, 20))
LABELS = np.arange(12) % 4 == 0


@pytest.mark.parametrize(
    ("wanted", "names", "columns"),
    [
        (("Cz", "Pz"), ("cz", "EEG Cz-Ref", "Pz"), [0, 2]),
        (("T7", "Pz"), ("Pz..", "Oz", "T3"), [2, 0]),
        (("Ch1", "Ch2", "Ch3"), ("Fz", "Cz", "Pz"), [0, 1, 2]),
    ],
)
def test_a_file_and_a_stream_match_the_same_channels(wanted, names, columns):
    recording = replace(short_speller(), channels=names)
    (matched,) = match_recordings([recording], wanted, recording.rate_hz)
    np.testing.assert_array_equal(matched.signal_uv, recording.signal_uv[:, columns])
    assert channel_columns(wanted, [*names, "Right AUX"]) == columns


def test_clocks_that_differ_a_little_go_together_with_a_note():
    first = short_speller()
    _, second = reconcile([first, replace(first, rate_hz=128.9)])
    assert second.rate_hz == 128
    assert "128.9 Hz are taken for the 128 Hz" in second.notes[-1]
    with pytest.raises(P300EdgeError, match="125 Hz"):
        reconcile([first, replace(first, rate_hz=125)])


def test_longer_epochs_are_cut_to_a_models_window():
    cut = realigned(from_epochs(EPOCHS, LABELS, 20, tmin=-0.2), 0.0, 14)
    same = from_epochs(EPOCHS[:, :, 4:18], LABELS, 20, tmin=0)
    np.testing.assert_array_equal(cut.signal_uv, same.signal_uv)
    assert (cut.flashes.onset.tolist(), cut.tmin) == (same.flashes.onset.tolist(), 0)
    assert "cut to the model's 14 samples" in cut.notes[-1]


@pytest.mark.parametrize("tmin", [-0.2, 0.1])
def test_epochs_that_miss_a_models_window_are_refused(tmin):
    with pytest.raises(P300EdgeError, match=f"tmin = {tmin} s, but the model"):
        realigned(from_epochs(EPOCHS, LABELS, 20, tmin=tmin), 0.0, 20)


@pytest.mark.parametrize(("own", "models"), [(None, -0.2), (-0.2, None)])
def test_a_start_that_cannot_be_checked_is_noted(own, models):
    recording = realigned(from_epochs(EPOCHS, LABELS, 20, tmin=own), models, 20)
    assert "is not known" in recording.notes[-1]


def test_different_peoples_epochs_get_different_names():
    names = [from_epochs(EPOCHS * gain, LABELS, 20).name for gain in (1, 2, 1)]
    assert names[0] == names[2] != names[1]
