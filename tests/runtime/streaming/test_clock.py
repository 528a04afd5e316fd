"""Markers by time and gaps in time, through the detector."""

from functools import cache

import numpy as np
import pytest

from p300edge.runtime.detector import Detector
from p300edge.runtime.errors import P300EdgeError
from tests.streams import STAMPS, offline, push_all, random_bundle, scored, short_recording

RECORDING = short_recording(256.0)
SIGNAL, ONSETS = RECORDING.signal_uv, RECORDING.flashes.onset
ROWS = np.arange(len(SIGNAL))


@cache
def model():
    return random_bundle(RECORDING, decimation=4)


def stream(marker_times, times, signal_uv=SIGNAL, rows=50):
    detector = Detector(model())
    for time in marker_times:
        detector.mark(time=time)
    return scored(push_all(detector, signal_uv, times, rows))


@pytest.mark.parametrize("stamps", STAMPS)
@pytest.mark.parametrize("rate_hz", [256, 253.5, 258.5])
@pytest.mark.parametrize("start", [0, 1.7e9])
def test_real_timestamps_do_not_move_onsets_or_raise_flags(stamps, rate_hz, start):
    true = start + ROWS / rate_hz
    times = STAMPS[stamps](true, np.random.default_rng(1))
    assert stream(true[ONSETS] + 1e-4, times) == offline(model(), RECORDING)


def test_a_marker_with_its_samples_own_timestamp_gets_that_sample():
    times = ROWS / 256 + np.random.default_rng(0).uniform(-0.008, 0.008, len(ROWS))
    assert stream(times[ONSETS], times) == offline(model(), RECORDING)


@pytest.mark.parametrize("stamps", STAMPS)
def test_results_do_not_depend_on_the_chunking(stamps):
    rng = np.random.default_rng(2)
    true = 100 + ROWS / 256 + 0.2 * (ROWS >= 1200) + 0.01 * (ROWS >= 2000)
    times, marker_times = STAMPS[stamps](true, rng), rng.uniform(99, true[-1] + 1, 60)
    whole = sorted(stream(marker_times, times, rows=len(ROWS)))
    assert len(whole) == 60
    for rows in (1, 37):
        assert sorted(stream(marker_times, times, rows=rows)) == whole


@pytest.mark.parametrize(
    ("stamps", "lost"), [("exact", 1), ("rounded", 1), *((name, 12) for name in STAMPS)]
)
def test_a_lost_packet_flags_the_epochs_it_touches_and_moves_no_onset(stamps, lost):
    true = 100 + (ROWS + lost * (ROWS >= 1200)) / 256
    flashes = stream(true[ONSETS], STAMPS[stamps](true, np.random.default_rng(3)))
    span = model().front_end.span
    assert [(onset, flag) for onset, _, flag in flashes] == [
        (onset, "gap" if onset <= 1200 < onset + span else "") for onset in ONSETS
    ]


def test_a_stall_that_catches_up_is_no_gap():
    times = ROWS / 256
    times[1000:1040] = times[1040]
    assert [(onset, flag) for onset, _, flag in stream([950 / 256], times)] == [(950, "")]


def test_a_marker_within_a_gap_is_flagged():
    times = ROWS / 256 + 5 * (ROWS >= 1000)
    assert [(onset, flag) for onset, _, flag in stream([6.0], times)] == [(1000, "gap")]


def test_a_clock_that_is_set_back_is_one_gap():
    detector, times = Detector(model()), 5000 + ROWS / 256 - 3600 * (ROWS >= 1000)
    detector.mark(time=times[900])
    flashes = detector.push(SIGNAL[:1010], times[:1010])
    detector.mark(time=times[1500])
    flashes += detector.push(SIGNAL[1010:], times[1010:])
    assert [(flash.onset, flash.flag) for flash in flashes] == [(900, "gap"), (1500, "")]


def test_times_before_the_history_or_the_stream_are_late():
    detector = Detector(model(), history_s=1)
    detector.push(SIGNAL, 100 + ROWS / 256)
    for time in (99.0, 101.0):
        detector.mark(time=time)
    assert [(f.onset, f.flag) for f in detector.push([])] == [(-256, "late"), (256, "late")]


def test_a_long_session_may_be_marked_ahead():
    flashes = stream(np.arange(2, 3600, 100.0), ROWS / 256)
    assert [onset for onset, _, _ in flashes] == list(range(512, 3600 * 256, 25600))


@pytest.mark.parametrize(
    ("start", "time", "cause"),
    [
        (5000, 1.7e9, "marker seems to be in Unix time"),
        (1.7e9, 5000, "marker in LSL time"),
        (5000, 5002e3, "milliseconds"),
        (0, 2e3, "milliseconds"),
        (1.7e9, 1.7e12, "milliseconds"),
        (5000, 90000, "different clocks"),
    ],
)
@pytest.mark.parametrize("marked_first", [False, True])
def test_a_marker_on_another_clock_is_refused_with_the_cause(start, time, cause, marked_first):
    detector, times = Detector(model()), start + ROWS / 256
    detector.mark(time=times[700])
    if marked_first:
        detector.mark(time=time)
        with pytest.raises(P300EdgeError, match=cause):
            detector.push(SIGNAL[:100], times[:100])
    detector.push(SIGNAL[:100], times[:100])
    with pytest.raises(P300EdgeError, match=cause):
        detector.mark(time=time)
    assert [flash.onset for flash in push_all(detector, SIGNAL[100:], times[100:])] == [700]


def test_a_waiting_time_asks_for_timestamps():
    detector = Detector(model())
    detector.mark(time=1.0)
    with pytest.raises(P300EdgeError, match="need timestamps"):
        detector.push(SIGNAL)
    assert [flash.onset for flash in detector.push(SIGNAL, ROWS / 256)] == [256]
