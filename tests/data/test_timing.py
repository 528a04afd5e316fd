import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p300edge.data.read import read_recordings
from p300edge.data.timing import counter_gaps, read_timing


@settings(derandomize=True, deadline=None)
@given(
    rate_hz=st.sampled_from([125, 128, 200, 250, 256, 500, 512, 1000]),
    drift=st.floats(-0.003, 0.003),
    scale=st.sampled_from([1, 1e3]),
    burst=st.sampled_from([1, 12, 32]),
    gaps=st.dictionaries(st.integers(1, 19), st.floats(1, 500), max_size=4),
)
def test_rate_and_gaps_survive_rounding_drift_and_bursts(rate_hz, drift, scale, burst, gaps):
    times = np.arange(20 * 384) // burst * burst / (rate_hz * (1 + drift))
    for block, seconds in gaps.items():
        times[384 * block :] += seconds
    clock = read_timing(np.round(1.7e9 + times, 3) * scale)
    assert clock.rate_hz == rate_hz
    assert clock.timeline.gaps.tolist() == sorted(384 * block for block in gaps)


def test_one_lost_sample_is_a_gap():
    assert read_timing(
        np.delete(np.round(np.arange(3000) / 256, 3), 1000)
    ).timeline.gaps.tolist() == [1000]


def test_frequent_losses_do_not_bias_the_rate():
    index = np.arange(6000)
    clock = read_timing(index[index % 100 < 88] / 256)
    assert (clock.rate_hz, len(clock.timeline.gaps)) == (256, 59)


def test_a_delay_that_catches_up_is_no_gap():
    times = np.arange(3000) / 250
    times[1000:1050] = times[1050]
    clock = read_timing(times)
    assert (clock.rate_hz, len(clock.timeline.gaps)) == (250, 0)


def test_many_brief_delays_are_no_gaps():
    times = np.arange(3000) / 250
    times[50::100] += 0.003
    clock = read_timing(times)
    assert (clock.rate_hz, len(clock.timeline.gaps)) == (250, 0)


def test_a_clock_that_starts_again_is_a_gap():
    clock = read_timing(np.arange(3000) % 2000 / 250)
    assert (clock.rate_hz, clock.timeline.gaps.tolist()) == (250, [2000])


def test_an_unusual_rate_is_not_snapped():
    assert read_timing(np.arange(3000) / 173.61).rate_hz == 173.61


@pytest.mark.parametrize(
    "times", [np.ones(99), -np.arange(99.0), np.full(99, np.nan), np.sin(np.arange(99.0) ** 2)]
)
def test_times_that_do_not_advance_give_no_rate(times):
    assert read_timing(times) is None


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("lost", [100, 255])
def test_a_wrapping_counter_shows_lost_samples(step, lost):
    counter = np.arange(2000.0) * step % 256
    assert counter_gaps(counter).tolist() == []
    assert counter_gaps(np.delete(counter, lost)).tolist() == [lost]


GANGLION = np.r_[0, np.repeat(np.arange(101, 201), 2)].astype(float)


@pytest.mark.parametrize("n", [150, 300, 2000])
@pytest.mark.parametrize("start", [0, 120])
def test_a_ganglions_cycle_is_no_loss(n, start):
    assert counter_gaps(np.resize(np.roll(GANGLION, -start), n)).tolist() == []


@pytest.mark.parametrize("cycle", [GANGLION, np.arange(256.0)])
@pytest.mark.parametrize("cycles", [2, 8])
def test_a_lost_zero_is_a_loss(cycle, cycles):
    counter = np.delete(np.tile(cycle, cycles), len(cycle))
    assert counter_gaps(counter).tolist() == [len(cycle)]


def test_a_counter_that_starts_again_from_one_has_no_gaps():
    assert counter_gaps(np.r_[0, np.tile(np.arange(1.0, 101), 5)]).tolist() == []


def test_real_muses_have_their_rate_and_only_their_true_jumps(real_data):
    recordings = read_recordings([real_data / "muse2", real_data / "muse-auditory"])
    assert {recording.rate_hz for recording in recordings} == {256}
    gaps = [recording.gaps.tolist() for recording in recordings]
    assert gaps == [[], [], [840], [], [], [10296], [], [], []]
