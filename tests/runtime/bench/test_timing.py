import gc
from itertools import groupby

import pytest

from p300edge.runtime.bench.timing import percentile, time_in_turns


class Stopwatch:
    """A clock that only the calls move."""

    def __init__(self):
        self.now_ns, self.log = 0, []

    def call(self, duration_ns):
        def run():
            self.now_ns += duration_ns
            self.log.append(duration_ns)

        return run

    def time(self, durations_ns, seconds):
        calls = [self.call(ns) for ns in durations_ns]
        return time_in_turns(calls, seconds, clock_ns=lambda: self.now_ns)


def test_each_call_gets_the_same_time_in_ten_turns():
    watch = Stopwatch()
    assert watch.time([1000, 5000], seconds=0.001) == [[1000] * 1000, [5000] * 200]
    assert [ns for ns, _ in groupby(watch.log)] == [1000, 5000] * 10


def test_a_slow_call_runs_three_times_and_no_more():
    watch = Stopwatch()
    assert watch.time([10**9], seconds=0.1) == [[10**9] * 3]
    assert len(watch.log) == 3


def test_the_collector_is_off_while_timing_and_back_after_a_failure():
    def fail():
        raise RuntimeError(gc.isenabled())

    with pytest.raises(RuntimeError, match="False"):
        time_in_turns([fail], 0.001)
    assert gc.isenabled()


def test_the_percentile_is_a_measured_value():
    assert percentile(range(1000, 0, -1), 99) == 990
    assert percentile([3, 9, 1], 99) == 9
