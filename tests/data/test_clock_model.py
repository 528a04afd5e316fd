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


@pytest.mark.parametrize(("rate_hz", "pace"), [(250, 0.625), (200, 0.67), (128, 0.4), (256, 0.8)])
def test_a_few_long_bursts_between_losses_tilt_neither_the_rate_nor_the_markers(rate_hz, pace):
    index, burst = np.arange(18 * rate_hz), int(0.95 * rate_hz)
    losses = [6 * burst, 12 * burst]
    true_s = 5000 + index / rate_hz + 2.5 * np.searchsorted(losses, index, "right")
    stamps = true_s + (burst - index % burst * (1 - pace)) / rate_hz
    timing, onsets = read_timing(stamps), index[50:-50:97]
    assert (timing.rate_hz, timing.timeline.gaps.tolist()) == (rate_hz, losses)
    placed = timing.timeline.nearest(true_s[onsets] + np.mean(stamps - true_s))
    assert np.abs(placed - onsets).max() <= 0.012 * rate_hz


@pytest.mark.parametrize("interval_s", [0.02, 0.04, 0.0425])
def test_a_radios_interval_is_not_taken_for_the_rate(interval_s):
    """Twelve samples every 40 ms would be 300 Hz."""
    index = np.arange(5000)
    sent_s = (index // 12 + 1) * 12 / 256 + 0.9 * (index >= 2400)
    timing = read_timing(1.7e9 + np.ceil(sent_s / interval_s) * interval_s)
    assert (timing.rate_hz, timing.timeline.gaps.tolist()) == (256, [2400])


@pytest.mark.parametrize(
    ("rate_hz", "packet", "share", "jitter_s"),
    [(250, 1, 0.05, 0), (200, 2, 0.08, 0), (256, 12, 0.2, 0), (500, 12, 0.1, 0.003)],
)
def test_frequent_losses_do_not_lower_the_rate(rate_hz, packet, share, jitter_s):
    rng, index = np.random.default_rng(1), np.arange(20 * rate_hz)
    index = index[(rng.random(len(index)) > share)[index // packet]]
    late_s = rng.uniform(0, jitter_s, index[-1] + 1)[index // packet]
    timing = read_timing(np.round(1.7e9 + index / rate_hz + late_s, 3))
    assert timing.rate_hz == rate_hz
    assert 0.85 < len(timing.timeline.gaps) / np.sum(np.diff(index) > 1) <= 1


def test_the_drift_during_a_stall_is_no_loss():
    stamps = np.arange(6000) / 512 * 1.002
    stamps[4000:4450] = stamps[4450]
    assert not len(fit_timeline(stamps, 512).gaps)
