import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from p300edge.runtime.detector import Detector
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.streaming import markers
from tests.streams import (
    offline,
    push_all,
    random_bundle,
    scored,
    short_recording,
    stream_at_random,
)


@pytest.fixture(scope="module")
def recording():
    return short_recording()


@pytest.fixture(scope="module")
def model(recording):
    return random_bundle(recording, decimation=4)


def marked(detector, recording):
    for onset, code in zip(recording.flashes.onset, recording.flashes.code, strict=True):
        detector.mark(sample=onset, code=code)
    return detector


def with_faults(recording, rng):
    signal_uv = recording.signal_uv[: recording.flashes.onset[-1] + 60].copy()
    for value in (np.nan, np.inf, 0, -187500, 1e30):
        start = rng.integers(len(signal_uv))
        signal_uv[start : start + rng.integers(1, 80), rng.integers(8)] = value
    return replace(recording, signal_uv=signal_uv, gaps=rng.integers(1, len(signal_uv), 2))


@pytest.mark.parametrize("seed", range(16))
def test_any_chunking_and_marker_order_gives_the_offline_logits_and_flags(recording, seed):
    rng = np.random.default_rng(seed)
    model = random_bundle(recording, decimation=1 + seed % 5, common_average=seed % 3 == 0)
    faulty = with_faults(recording, rng)
    expected = offline(model, faulty)
    assert len({logit for _, logit, _ in expected}) > 10
    assert stream_at_random(Detector(model, history_s=6), faulty, rng) == expected


def test_a_chunk_far_larger_than_the_history_loses_nothing(model, recording):
    detector = marked(Detector(model, history_s=0), recording)
    assert scored(detector.push(recording.signal_uv)) == offline(model, recording)


def test_a_flash_comes_with_the_last_sample_of_its_epoch(model, recording):
    detector, last = Detector(model), 100 + model.front_end.span - 1
    detector.mark(sample=100, code=7)
    assert detector.push(recording.signal_uv[:last]) == []
    (flash,) = detector.push(recording.signal_uv[last])
    assert (flash.onset, flash.code, flash.flag) == (100, 7, "")


def test_an_empty_push_scores_a_marker_that_came_after_its_samples(model, recording):
    detector = Detector(model)
    detector.push(recording.signal_uv)
    assert scored(marked(detector, recording).push([])) == offline(model, recording)


def test_probability_and_evidence_follow_the_calibration(model, recording):
    for flash in marked(Detector(model), recording).push(recording.signal_uv):
        log_odds = 1.5 * flash.logit * model.graph.scales[-1] - 2
        assert flash.probability == pytest.approx(1 / (1 + np.exp(-log_odds)))
        assert flash.evidence == pytest.approx(log_odds + np.log(5), abs=0.004)


def test_the_caller_may_reuse_its_chunk(model, recording):
    detector, chunk, flashes = marked(Detector(model), recording), np.zeros((1, 8)), []
    for chunk[0] in recording.signal_uv:
        flashes += detector.push(chunk)
    assert scored(flashes) == offline(model, recording)


def test_a_marker_older_than_the_history_is_flagged_late(model, recording):
    detector = Detector(model, history_s=2)
    detector.push(recording.signal_uv[:2000])
    for onset in (0, 1499, 1500):
        detector.mark(sample=onset)
    assert [(f.onset, f.flag) for f in detector.push([])] == [
        (0, "late"),
        (1499, "late"),
        (1500, ""),
    ]


def test_what_is_left_of_a_late_epoch_keeps_its_place(recording):
    # This model reads one sample of the epoch.
    model = random_bundle(recording, decimation=4)
    model.graph.nodes[-1].op.weight[:, :, np.arange(model.front_end.samples) != 30] = 0
    on_time, late = Detector(model), Detector(model, history_s=2)
    for detector in (on_time, late):
        detector.push(recording.signal_uv[:2000])
        for onset in range(1480, 1490):
            detector.mark(sample=onset)
    logits = [flash.logit for flash in on_time.flush()]
    assert len(set(logits)) > 1
    assert [flash.logit for flash in late.flush()] == logits


def test_flush_gives_every_waiting_marker_once(model, recording):
    detector = Detector(model)
    for onset in (90, 90, 10**6):
        detector.mark(sample=onset)
    detector.push(recording.signal_uv[:100])
    assert [flash.flag for flash in detector.flush()] == ["truncated"] * 3
    assert detector.flush() == detector.push(recording.signal_uv[100:]) == []


def test_flush_needs_no_samples(model):
    detector = Detector(model)
    detector.mark(sample=3)
    detector.mark(time=5.0)
    assert [flash.flag for flash in detector.flush()] == ["truncated"] * 2


def test_reset_starts_a_new_stream(model, recording):
    detector = marked(Detector(model), recording)
    detector.push(-recording.signal_uv[:700])
    detector.reset()
    assert scored(marked(detector, recording).push(recording.signal_uv)) == offline(
        model, recording
    )


@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize(("delay_s", "samples"), [(0.05 + 1e-3, 13), (-0.02, -5)])
def test_the_trigger_delay_moves_the_onset(model, recording, by_time, delay_s, samples):
    detector = Detector(model, trigger_delay_s=delay_s)
    times = 50 + np.arange(len(recording.signal_uv)) / 250
    detector.mark(**({"time": times[500]} if by_time else {"sample": 500}))
    assert [f.onset for f in detector.push(recording.signal_uv, times)] == [500 + samples]


def test_channels_are_matched_by_name(model, recording):
    names = ["AUX", *(f"EEG {name.upper()}-Ref" for name in reversed(recording.channels))]
    signal_uv = np.column_stack([np.full(len(recording.signal_uv), np.nan), recording.signal_uv])
    detector = marked(Detector(model, channels=names), recording)
    assert scored(push_all(detector, signal_uv[:, [0, *range(8, 0, -1)]])) == offline(
        model, recording
    )


@pytest.mark.parametrize(
    ("chunk", "times", "message"),
    [
        (np.zeros((8, 30)), None, "transpose"),
        (np.zeros((30, 9)), None, r"give \(n_samples, 8\)"),
        (np.zeros((2, 3, 8)), None, "shape"),
        (None, None, "shape"),
        ([["a"] * 8], None, "not an array of numbers"),
        (np.zeros((3, 8)), [1, 2], "2 timestamps for 3 samples"),
        (np.zeros((1, 8)), [np.nan], "NaN"),
        (np.zeros((1, 8)), [1.0], "every push"),
        (np.random.default_rng(0).normal(0, 1e-5, (500, 8)), None, "volts"),
    ],
)
def test_a_refused_push_changes_nothing(model, recording, chunk, times, message):
    detector = marked(Detector(model), recording)
    detector.push(recording.signal_uv[:20])
    with pytest.raises(P300EdgeError, match=message):
        detector.push(chunk, times)
    assert scored(push_all(detector, recording.signal_uv[20:])) == offline(model, recording)


@pytest.mark.parametrize(
    ("marker", "message"),
    [
        ({}, "exactly one"),
        ({"sample": 1, "time": 1.0}, "exactly one"),
        ({"sample": 1.5}, "whole number"),
        ({"sample": -1}, "count from 0"),
        ({"sample": 1, "code": "A"}, "whole number"),
        ({"time": np.nan}, "seconds"),
        ({"time": 1.0}, "need timestamps"),
    ],
)
def test_a_refused_marker_gives_no_flash(model, recording, marker, message):
    detector = Detector(model)
    detector.push(recording.signal_uv[:20])
    with pytest.raises(P300EdgeError, match=message):
        detector.mark(**marker)
    assert detector.flush() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate_hz": 256}, "256 Hz and the model's is 250 Hz"),
        ({"channels": ["Fz", "Cz"]}, "lacks the model's C3, C4, Pz"),
        ({"trigger_delay_s": 40}, "seconds"),
        ({"history_s": -1}, "history_s"),
        ({"engine": "float"}, "int8"),
        ({"engine": "gpu"}, "unknown engine"),
    ],
)
def test_bad_options_are_refused(model, options, message):
    with pytest.raises(P300EdgeError, match=message):
        Detector(model, **options)


def test_bundles_that_cannot_stream_are_refused(model):
    with pytest.raises(P300EdgeError, match="--int8"):
        Detector(replace(model, graph=None))
    with pytest.raises(P300EdgeError, match="ready-made epochs"):
        Detector(replace(model, front_end=replace(model.front_end, band_hz=None)))


def test_markers_cannot_pile_up_for_ever(model, monkeypatch):
    monkeypatch.setattr(markers, "MAX_WAITING", 5)
    detector = Detector(model)
    for onset in range(5):
        detector.mark(sample=onset)
    with pytest.raises(P300EdgeError, match="waiting"):
        detector.mark(sample=5)
    assert len(detector.flush()) == 5


def test_memory_does_not_grow(recording):
    one_channel = replace(recording, signal_uv=recording.signal_uv[:, :1], channels=("Fz",))
    detector = Detector(random_bundle(one_channel, decimation=4), history_s=1)

    def held_after(seconds):
        for second in seconds:
            for eighth in range(8):
                detector.mark(time=second + eighth / 8)
            detector.push(one_channel.signal_uv[:250], second + np.arange(250) / 250)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    held_after(range(20))
    tracemalloc.start()
    try:
        before, after = held_after(range(20, 60)), held_after(range(60, 160))
    finally:
        tracemalloc.stop()
    assert after - before < 800 * 16  # less than any object for each flash
