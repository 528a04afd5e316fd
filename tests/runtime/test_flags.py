from dataclasses import replace

import numpy as np
import pytest

from p300edge.data.read import read_recordings
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.flags import flag_bits, flag_text
from p300edge.train.frontend.design import design_front_end
from p300edge.train.frontend.filtering import watch_signal
from tests.streams import short_recording

RECORDING = short_recording()
ONSETS = np.arange(0, 2700, 10)
START, STOP, SPAN = 1000, 1100, 200


def flags_of(signal_uv, calibration=RECORDING, onsets=ONSETS, gaps=()):
    front_end = design_front_end([calibration])
    bits = watch_signal(front_end, signal_uv, gaps).flags(onsets)
    return np.array([flag_text(value) for value in bits.tolist()])


def with_fault(values):
    signal_uv = RECORDING.signal_uv.copy()
    signal_uv[START:STOP, 3] = values
    return signal_uv


def has(found, name):
    return np.char.find(found, name) >= 0


def test_a_clean_recording_has_no_flags():
    assert set(flags_of(RECORDING.signal_uv)) == {""}


@pytest.mark.parametrize(
    ("values", "name"),
    [
        (-187_500, "railed"),
        (999.512, "railed"),
        (1e12, "railed"),
        (0, "flat"),
        (RECORDING.signal_uv[START - 1, 3], "flat"),
        (RECORDING.signal_uv[START:STOP, 3] + 200 * np.hanning(STOP - START), "artefact"),
    ],
)
def test_a_fault_flags_the_epochs_it_touches_and_then_passes(values, name):
    found = flags_of(with_fault(values))
    assert has(found[(ONSETS + SPAN > START + 50) & (ONSETS < START + 50)], name).all()
    assert set(found[(ONSETS + SPAN <= START) | (ONSETS > STOP + 750)]) == {""}


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_missing_values_are_a_gap_and_not_flat(value):
    touched = (ONSETS + SPAN > START) & (ONSETS < STOP)
    assert flags_of(with_fault(value)).tolist() == np.where(touched, "gap", "").tolist()


def test_brief_clipping_is_railed():
    signal_uv = RECORDING.signal_uv.copy()
    signal_uv[START : START + 8, 0] = -1000
    assert flags_of(signal_uv, onsets=np.array([START - 50])).tolist() == ["railed+artefact"]


def test_a_shorted_electrode_with_a_trace_of_noise_is_flat():
    signal_uv = RECORDING.signal_uv.copy()
    signal_uv[START:, 2] = np.random.default_rng(0).normal(0, 0.05, len(signal_uv) - START)
    assert set(flags_of(signal_uv)[ONSETS > START + 500]) == {"flat"}


def test_a_channel_that_was_dead_in_the_calibration_is_not_watched():
    dead = replace(RECORDING, signal_uv=RECORDING.signal_uv * (np.arange(8) != 5))
    assert set(flags_of(dead.signal_uv, dead)) == {""}


def test_gaps_and_the_end_flag_exactly_the_epochs_that_reach_them():
    end = len(RECORDING.signal_uv) - SPAN
    onsets = np.array([300, 301, 500, 501, end, end + 1])
    found = flags_of(RECORDING.signal_uv, onsets=onsets, gaps=[500])
    assert found.tolist() == ["", "gap", "gap", "", "", "truncated"]


def test_a_flat_ready_made_epoch_does_not_flag_the_next():
    epochs = np.random.default_rng(0).normal(size=(40, 20, 8))
    epochs[7, :, 2] = epochs[8, 0, 2] = 0
    onsets, signal = 20 * np.arange(40), epochs.reshape(-1, 8)
    flashes = replace(RECORDING.flashes[:40], onset=onsets)
    ready = replace(RECORDING, signal_uv=signal, flashes=flashes, epoch_samples=20, rate_hz=25.0)
    assert flags_of(signal, ready, onsets).tolist() == [""] * 7 + ["flat"] + [""] * 32


def test_flags_go_to_text_and_back():
    assert flag_text(63) == "gap+railed+flat+artefact+late+truncated"
    assert [flag_bits(flag_text(bits)) for bits in range(64)] == list(range(64))
    with pytest.raises(P300EdgeError, match="unknown flag 'blink'; choose from gap"):
        flag_bits("gap+blink")


@pytest.mark.parametrize("name", ["bnci2015-003/s4_train.csv", "unicorn-speller/S2.mat"])
def test_flags_are_rare_on_good_real_recordings(real_data, name):
    (recording,) = read_recordings(real_data / name)
    found = flags_of(recording.signal_uv, recording, recording.flashes.onset, recording.gaps)
    assert set(found) <= {"", "artefact"}
    assert (found != "").mean() < 0.05
