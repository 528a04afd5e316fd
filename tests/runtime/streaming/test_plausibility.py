"""Wrong units and rates, through the detector."""

from dataclasses import replace

import numpy as np
import pytest

from p300edge.runtime.detector import Detector
from p300edge.runtime.errors import P300EdgeError
from tests.streams import STAMPS, push_all, random_bundle, short_recording

RECORDING = short_recording(256.0)
SIGNAL = np.tile(RECORDING.signal_uv, (2, 1))
ROWS = np.arange(len(SIGNAL))


@pytest.fixture(scope="module")
def model():
    return random_bundle(RECORDING, decimation=4)


@pytest.mark.parametrize("rows", [1, 5000])
@pytest.mark.parametrize(
    ("factor", "cause"), [(1e-6, "in volts"), (1e-3, "millivolts"), (1e6, "twice")]
)
def test_another_unit_is_named_whatever_the_offset(model, rows, factor, cause):
    with pytest.raises(P300EdgeError, match=cause):
        push_all(Detector(model), (SIGNAL[:256] + 40_000) * factor, rows=rows)


def test_volts_are_caught_after_a_silent_start(model):
    with pytest.raises(P300EdgeError, match="volts"):
        push_all(Detector(model), SIGNAL * 1e-6 * (ROWS > 3000)[:, None])


def test_channels_that_were_as_large_in_the_calibration_are_no_unit_error():
    loud = replace(RECORDING, signal_uv=RECORDING.signal_uv * [1, 1, 1, *[2e4] * 5])
    detector = Detector(random_bundle(loud))
    detector.mark(sample=500)
    assert [flash.flag for flash in push_all(detector, loud.signal_uv)] == [""]


def test_a_signal_that_dies_away_later_is_flagged_and_no_error(model):
    detector = Detector(model)
    detector.mark(sample=3000)
    flashes = push_all(detector, SIGNAL * np.where(ROWS < 1000, 1, 1e-6)[:, None])
    assert [flash.flag for flash in flashes] == ["flat"]


@pytest.mark.parametrize("stamps", STAMPS)
@pytest.mark.parametrize("rate_hz", [128, 200, 250, 262, 500])
def test_another_rate_is_measured_from_the_timestamps(model, stamps, rate_hz):
    times = STAMPS[stamps](1000 + ROWS / rate_hz, np.random.default_rng(0))
    with pytest.raises(P300EdgeError, match="the model's is 256 Hz") as error:
        push_all(Detector(model), SIGNAL, times)
    assert float(str(error.value).split()[5]) == pytest.approx(rate_hz, rel=0.02)


@pytest.mark.parametrize(
    ("times", "cause"), [(ROWS / 0.256, "milliseconds"), (ROWS * 0.0, "barely advance")]
)
def test_timestamps_that_are_not_seconds_are_named(model, times, cause):
    with pytest.raises(P300EdgeError, match=cause):
        push_all(Detector(model), SIGNAL, times)


@pytest.mark.parametrize("stamps", STAMPS)
@pytest.mark.parametrize("loss", [0.02, 0.1, 0.3])
def test_a_lossy_link_is_not_taken_for_another_rate(model, stamps, loss):
    rng = np.random.default_rng(0)
    lost = np.repeat(np.cumsum(rng.random(len(ROWS)) < loss), 12)[: len(ROWS)]
    detector = Detector(model)
    push_all(detector, SIGNAL, STAMPS[stamps]((ROWS + 12 * lost) / 256, rng))
    assert detector.n_samples == len(ROWS)


def test_a_backlog_at_the_start_is_not_taken_for_another_rate(model):
    detector = Detector(model)
    push_all(detector, SIGNAL, np.maximum(ROWS / 256, 3 + ROWS * 1e-6))
    assert detector.n_samples == len(ROWS)
