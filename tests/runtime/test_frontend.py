from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from p300edge.data.read import read_recordings
from p300edge.data.recording import Flashes, Recording
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import GAIN_BITS, LEVELS_PER_SIGMA, Filter
from p300edge.train.frontend.design import design_front_end
from p300edge.train.frontend.filtering import filter_signal


def recording(signal_uv, rate_hz=250):
    return Recording(
        name="test",
        signal_uv=signal_uv,
        rate_hz=rate_hz,
        channels=tuple(f"E{i}" for i in range(signal_uv.shape[1])),
        flashes=Flashes(*np.zeros((4, 0), np.int64)),
    )


def eeg(rate_hz=250, seconds=30, channels=3):
    rng = np.random.default_rng(0)
    white = rng.normal(size=(2, rate_hz * seconds, channels))
    return 10 * white[0] + 16 * white[1].cumsum(axis=0) / np.sqrt(rate_hz)


def steps_from_scipy(source, **design):
    """The largest difference from SciPy's double-precision filter, in int8 steps."""
    front_end = design_front_end([source], **design)
    signal = source.signal_uv.astype(np.float64)
    signal = signal - signal[0]
    if front_end.common_average:
        signal -= signal.mean(axis=1, keepdims=True)
    sos = np.vstack(
        [
            butter(2, 1, "highpass", fs=source.rate_hz, output="sos"),
            butter(4, 20, "lowpass", fs=source.rate_hz, output="sos"),
        ]
    )
    per_uv = front_end.gain / 2**GAIN_BITS * front_end.counts_per_uv / LEVELS_PER_SIGMA
    expected = np.clip(sosfilt(sos, signal, axis=0) * per_uv, -3.5, 3.5)
    actual = front_end.to_float(filter_signal(front_end, source.signal_uv))
    return np.abs(actual - expected).max() / front_end.scale


def with_offset(signal, rate_hz):
    return signal + np.array([100e3, -100e3, 0])


def with_transient(signal, rate_hz):
    return signal + 30e3 * np.exp(-np.arange(len(signal)) / (0.3 * rate_hz))[:, None]


def with_rail(signal, rate_hz):
    signal[10 * rate_hz : 12 * rate_hz, 0] = -187500
    return signal


def with_mismatched_gains(signal, rate_hz):
    return signal * np.array([0.3, 1, 5000])


@pytest.mark.parametrize("fault", [with_offset, with_transient, with_rail, with_mismatched_gains])
@pytest.mark.parametrize("rate_hz", [128, 250, 512])
def test_it_is_within_one_step_of_scipy(fault, rate_hz):
    assert steps_from_scipy(recording(fault(eeg(rate_hz), rate_hz), rate_hz)) < 1


@pytest.mark.parametrize(
    ("fault", "steps"), [(with_offset, 1), (with_transient, 1), (with_rail, 4)]
)
def test_it_tracks_scipy_at_1000_hz(fault, steps):
    assert steps_from_scipy(recording(fault(eeg(1000), 1000), 1000)) < steps


def test_the_common_average_tracks_scipy():
    hum = 500 * np.sin(np.arange(7500) / 4)[:, None]
    assert steps_from_scipy(recording(eeg() + hum), common_average=True) < 1


@pytest.mark.parametrize("name", ["s4_train.csv", "s6.mat"])
def test_it_tracks_scipy_on_real_gains_and_transients(real_data, name):
    assert steps_from_scipy(read_recordings(real_data / "bnci2015-003" / name)[0]) < 1


def test_each_channel_is_scaled_to_its_robust_deviation():
    source = recording(with_mismatched_gains(eeg(), 250))
    front_end = design_front_end([source])
    output = front_end.to_float(filter_signal(front_end, source.signal_uv))
    np.testing.assert_allclose(1.4826 * np.median(np.abs(output), axis=0), 1, rtol=0.01)


def test_it_recovers_from_a_step_beyond_its_range():
    clean = eeg()
    front_end = design_front_end([recording(clean)])
    stepped = clean + 2e6 * (np.arange(len(clean)) > 1000)[:, None]
    before, after = (front_end.to_int8(filter_signal(front_end, x)) for x in (clean, stepped))
    assert np.abs(before[2250:].astype(int) - after[2250:]).max() <= 1


@pytest.mark.parametrize("common_average", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_c_twin_equals_the_reference_in_any_chunks(seed, common_average):
    rng = np.random.default_rng(seed)
    signal = eeg(seconds=4, channels=5)
    front_end = design_front_end([recording(signal)], common_average=common_average)
    front_end = replace(front_end, gain=np.geomspace(1, 2**31 - 1, 5).astype(np.int32))
    wild = rng.random(signal.shape) < 0.02
    signal[wild] = rng.choice([np.nan, np.inf, 1e300, -3e6, 187500], wild.sum())
    running, previous, parts = Filter(front_end), None, []
    for chunk in np.split(signal, np.sort(rng.integers(len(signal), size=40))):
        counts = front_end.to_counts(chunk, previous)
        previous = counts[-1] if len(counts) else previous
        parts.append(running(counts))
    np.testing.assert_array_equal(np.concatenate(parts), filter_signal(front_end, signal))


def test_a_channel_that_was_flat_stays_silent_if_it_comes_back():
    front_end = design_front_end([recording(eeg() * [1, 0, 1] - 187500)])
    assert filter_signal(front_end, eeg()).any(axis=0).tolist() == [True, False, True]


def test_a_wholly_flat_recording_is_refused():
    with pytest.raises(P300EdgeError, match="every channel of test is flat"):
        design_front_end([recording(np.full((1000, 2), 7.0))])


def test_a_band_above_half_the_rate_is_refused():
    with pytest.raises(P300EdgeError, match="does not fit a rate of 250 Hz"):
        design_front_end([recording(eeg())], band_hz=(1, 130))
