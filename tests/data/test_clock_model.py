"""The one clock model, on drawn patterns of delivery: in a file, and through a detector."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from p300edge.data.timing import read_timing
from p300edge.runtime.clock import fit_timeline
from p300edge.runtime.detector import Detector
from tests.deliveries import PATTERNS, draw_delivery
from tests.streams import offline, push_all, random_bundle, scored, short_recording

RECORDING = short_recording(256.0)
UNKNOWABLE_S = 3  # at its start a stream has not seen how its link behaves


@cache
def model():
    return random_bundle(RECORDING, decimation=4)


def drawn(pattern, seed, **options):
    rng = np.random.default_rng([seed, list(PATTERNS).index(pattern)])
    return draw_delivery(pattern, rng, n_losses=seed % 4, **options)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_rate_is_right_and_the_gaps_are_the_losses(pattern):
    for seed in range(16):
        delivered = drawn(pattern, seed)
        timing = read_timing(delivered.stamps)
        assert timing.rate_hz == delivered.rate_hz, seed
        assert len(timing.timeline.gaps) == len(delivered.losses), seed
        off_s = np.abs(timing.timeline.gaps - delivered.losses) / delivered.rate_hz
        assert (off_s <= delivered.burst_s).all(), seed


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_file_and_a_stream_flag_the_same_flashes(pattern):
    for seed in range(4):
        delivered = drawn(pattern, seed, rate_hz=256, seconds=24)
        signal_uv = np.resize(RECORDING.signal_uv, (len(delivered.stamps), 8))
        onsets = np.arange(UNKNOWABLE_S * 256, len(signal_uv) - 256, 97)
        recording = replace(
            RECORDING,
            signal_uv=signal_uv,
            flashes=replace(RECORDING.flashes[np.zeros(len(onsets), int)], onset=onsets),
            gaps=read_timing(delivered.stamps).timeline.gaps,
        )
        detector = Detector(model())
        for onset in onsets:
            detector.mark(sample=onset)
        live = scored(push_all(detector, signal_uv, delivered.stamps, rows=30 + 200 * seed))
        assert live == offline(model(), recording), seed
        assert any("gap" in flag for _, _, flag in live) == bool(delivered.losses)


def dongle_stamps(n, burst=60):
    """At 125 Hz: bursts that are passed on five samples a screen frame, and dated backwards."""
    within = np.arange(n) % burst
    return 5000 + (np.arange(n) - within + burst + within % 5 - 4) / 125 + within // 5 / 60


def test_a_stream_places_markers_among_bursts_where_a_file_does():
    stamps = dongle_stamps(6000)
    timeline, onsets = fit_timeline(stamps, 125), np.arange(1500, 5800, 63)
    recording = short_recording(125.0)
    detector = Detector(random_bundle(recording))
    for time in timeline.times_s[onsets]:
        detector.mark(time=time)
    flashes = push_all(detector, np.resize(recording.signal_uv, (6000, 8)), stamps)
    assert np.abs([flash.onset for flash in flashes] - onsets).max() <= 1
    assert not any("gap" in flash.flag for flash in flashes)


@pytest.mark.parametrize("stall_s", [0.5, 1, 3])
def test_a_flash_waits_until_a_stall_has_caught_up(stall_s):
    stamps = np.arange(3000) / 256
    stop = 1000 + round(stall_s * 256)
    stamps[1000:stop] = stamps[stop]
    detector = Detector(model())
    detector.mark(sample=810)
    flashes = push_all(detector, RECORDING.signal_uv[:3000], stamps, rows=4)
    assert [flash.flag for flash in flashes] == [""]
    assert not len(fit_timeline(stamps, 256).gaps)


def test_a_loss_that_a_counter_places_is_one_gap():
    stamps = np.arange(3000) // 30 * 30 / 250
    stamps[990:] += 2
    assert fit_timeline(stamps, 250).gaps.tolist() == [990]
    assert fit_timeline(stamps, 250, [1005]).gaps.tolist() == [1005]


def test_markers_follow_a_clock_that_is_set_back():
    stamps = 100 + np.arange(4000) % 2500 / 250
    onsets = np.array([300, 1200, 2400, 2800, 3700])
    assert fit_timeline(stamps, 250).nearest(stamps[onsets] + 1e-4).tolist() == onsets.tolist()


def test_a_wild_stamp_moves_no_marker():
    stamps = np.arange(3000) / 250
    times_s, stamps[1001] = stamps[[990, 1010]] + 1e-4, 900
    timeline = fit_timeline(stamps, 250)
    assert (timeline.nearest(times_s).tolist(), len(timeline.gaps)) == ([990, 1010], 0)
