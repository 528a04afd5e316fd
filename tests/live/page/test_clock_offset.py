import numpy as np
import pytest

from p300edge.live.page.clock_offset import ClockOffset


def exchange(offset, rng, at_s, true_s, tick_s=1e-9):
    there, back = rng.choice([0.0003, 0.05], 2) * rng.uniform(1, 2, 2)
    asked, answered = np.floor(np.array([at_s, at_s + there + back]) / tick_s) * tick_s
    offset.add(asked, at_s + there - true_s, answered)


@pytest.mark.parametrize("tick_s", [1e-9, 0.0156])
def test_slow_exchanges_and_a_coarse_clock_do_no_harm(tick_s):
    offset, rng = ClockOffset(tick_s), np.random.default_rng(0)
    for i in range(40):
        exchange(offset, rng, 0.2513 * i, 700.0, tick_s)
    time_s, error_s = offset.convert(1.0)
    assert abs(time_s - 701) <= error_s < 0.002


def test_it_follows_a_clock_that_was_set():
    offset, rng = ClockOffset(), np.random.default_rng(0)
    for i in range(40):
        exchange(offset, rng, 0.25 * i, 700.0 if i < 30 else 640.0)
    assert offset.convert(1.0)[0] == pytest.approx(641, abs=0.001)
