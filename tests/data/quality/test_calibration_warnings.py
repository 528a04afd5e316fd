from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from p300edge.data.quality.auc import auc_interval
from p300edge.data.quality.calibration_warnings import (
    calibration_warnings,
    chance_warning,
)
from p300edge.data.read import read_recordings, require_labels
from p300edge.data.simulator import simulate_speller

RECORDING = simulate_speller(text="HELLO")
FLASHES = RECORDING.flashes


def warnings_of(**changes):
    return calibration_warnings([replace(RECORDING, **changes)])


def test_a_good_calibration_gets_no_warning():
    scores = 2 * FLASHES.label + np.random.default_rng(0).normal(size=len(FLASHES))
    assert calibration_warnings([RECORDING]) == []
    assert chance_warning(FLASHES.label, scores) == ""


@pytest.mark.parametrize(("shift", "true_auc"), [(0, 0.5), (1.5, 0.8556)])
@pytest.mark.parametrize("run", [1, 4])
def test_the_interval_covers_the_truth_though_neighbours_err_together(shift, true_auc, run):
    """Labels come in runs, and each flash's noise is shared with its four neighbours."""
    rng, covered, widths = np.random.default_rng(0), 0, []
    for _ in range(200):
        labels = np.repeat(rng.random(480 // run) < 1 / 6, run).astype(int)
        noise = np.convolve(rng.normal(size=484), np.ones(5) / 5**0.5, "valid")
        low, high = auc_interval(labels, shift * labels + noise)
        assert low < roc_auc_score(labels, shift * labels + noise) < high
        covered += low < true_auc < high
        widths.append(high - low)
    assert covered >= 184
    assert np.mean(widths) < 0.17 * run**0.5


def test_chance_is_told_from_a_detector_and_from_its_opposite():
    noise = np.random.default_rng(0).normal(size=len(FLASHES))
    assert "cannot be told from chance" in chance_warning(FLASHES.label, noise)
    assert "cannot be told from chance" in chance_warning(FLASHES.label, 0 * noise)
    assert "swapped" in chance_warning(FLASHES.label, noise - FLASHES.label)
    assert chance_warning(FLASHES.label, noise + FLASHES.label) == ""


def test_one_well_ranked_target_proves_nothing():
    labels = np.arange(12) == 3
    assert "only 1 held-out" in chance_warning(labels, 1.0 * labels)


def test_swapped_labels_are_found_in_one_recording_of_several():
    swapped = replace(RECORDING, name="b", flashes=replace(FLASHES, label=1 - FLASHES.label))
    (warning,) = calibration_warnings([RECORDING, swapped, RECORDING])
    assert "swapped: 600 targets and 120 non-targets in b," in warning


@pytest.mark.parametrize(("value", "fault"), [(0, "flat"), (np.nan, "flat"), (-187500, "railed")])
def test_a_dead_channel_is_named(value, fault):
    signal = RECORDING.signal_uv.copy()
    signal[2000:, 4] = value
    (warning,) = warnings_of(signal_uv=signal)
    assert f"dead channel Pz ({fault})" in warning


@pytest.mark.parametrize("shape", [[30], [10] * 25, 15 * np.hanning(15), [5000] * 3])
def test_a_trigger_artefact_is_named(shape):
    signal = RECORDING.signal_uv.copy()
    signal[FLASHES.onset[FLASHES.label == 1, None] + np.arange(len(shape)), 2] += shape
    (warning,) = warnings_of(signal_uv=signal)
    assert "differ on Cz within 50 ms" in warning


def test_an_artefact_of_every_flash_alike_is_harmless():
    signal = RECORDING.signal_uv.copy()
    signal[FLASHES.onset] += 100
    assert warnings_of(signal_uv=signal) == []


def test_the_response_to_the_last_target_is_no_artefact():
    """Here a target never follows a target, so only non-targets begin on a large response."""
    label = (np.arange(len(FLASHES)) % 3 == 0).astype(int)
    signal = RECORDING.signal_uv.copy()
    signal[FLASHES.onset[label == 1, None] + np.arange(35, 85), 2] += 50 * np.hanning(50)
    assert warnings_of(signal_uv=signal, flashes=replace(FLASHES, label=label)) == []


@pytest.mark.parametrize(
    "path",
    ["unicorn-speller", "bnci2015-003", "bci2000", "bci-competition-2b", "akimpech/s09.npz"],
)
def test_real_spellers_raise_no_false_alarm(real_data, path):
    for recording in require_labels(read_recordings(real_data / path)):
        assert calibration_warnings([recording]) == []
