from dataclasses import replace

import numpy as np

from p300edge.measure.targets.load import StreamCost, Work, measure_stream
from tests.boards import small_bundle

COST = StreamCost(250.0, 50, Work(1, 1), Work(10, 15), Work(1000, 1200), 0, 0, Work(2, 4))


def test_a_second_holds_its_samples_its_flashes_and_its_empty_polls():
    assert COST.per_second(4) == Work(2500 + 4000 + 500, 3750 + 4800 + 1000)
    assert replace(COST, sample=Work(10, None)).per_second(4) == Work(7000, None)


def test_ready_made_epochs_each_bring_all_their_samples():
    assert replace(COST, rate_hz=None).per_second(4).instructions == 4 * (50 * 12 + 1000)


def test_a_samples_cost_grows_with_the_channels(tmp_path):
    four, eight = (
        measure_stream(small_bundle(tmp_path / str(n), n, prefix="left"), "cortex-m4")
        for n in (4, 8)
    )
    assert 1.6 < eight.filter.instructions / four.filter.instructions < 2.1
    assert 5 < eight.empty_poll.instructions < 30
    assert eight.filter.instructions < eight.sample.instructions < eight.sample.cycles_estimated
    assert (
        eight.ram_bytes > four.ram_bytes > 2 * 4 * 20
    )  # the ring and the arena hold an epoch each


def test_a_model_of_ready_made_epochs_has_no_sampling_rate(tmp_path):
    no_filter = {"band_hz": None, "sections": np.zeros((0, 3), np.int32), "decimation": 1}
    assert measure_stream(small_bundle(tmp_path, **no_filter), "cortex-m3").rate_hz is None
