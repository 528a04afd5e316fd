from ctypes import byref

import numpy as np
import pytest

from p300edge.firmware_bridge.protocol import MISSING
from tests.headsets.structs import CSample, variable


def averaged(c, multiple, samples):
    averager = variable(c, "averager")
    assert c.p300_averager_init(averager, multiple)
    return [sample for sample in samples if c.p300_average(averager, byref(sample), byref(sample))]


@pytest.mark.parametrize("multiple", [1, 2, 3, 4, 5, 6, 255])
def test_each_mean_is_exact_over_the_whole_range(headset_c, multiple):
    counts = np.random.default_rng(0).integers(1 - 2**31, 2**31, (9, multiple, 4))
    counts[0], counts[1], counts[2] = 2**31 - 1, 1 - 2**31, counts[2] % 5 - 2
    means = averaged(headset_c, multiple, [CSample(tuple(row)) for row in counts.reshape(-1, 4)])
    expected = (2 * counts.sum(axis=1) + multiple) // (2 * multiple)
    assert [list(mean.counts) for mean in means] == expected.tolist()


def test_a_mean_keeps_its_samples_troubles_and_spans_no_gap(headset_c):
    samples = [CSample((n, n, n, n), (2000 * n - 1000) % 2**32) for n in range(0, 18, 2)]
    samples[0].counts[1], samples[1].lead_off, samples[5].after_gap = MISSING, 0b1000, 1
    means = averaged(headset_c, 2, samples)
    assert [(*mean.counts[:2], mean.at_us, mean.lead_off, mean.after_gap) for mean in means] == [
        (1, MISSING, 1000, 0b1000, 0),
        (5, 5, 9000, 0, 0),
        (11, 11, 21000, 0, 1),
        (15, 15, 29000, 0, 0),
    ]


@pytest.mark.parametrize("multiple", [0, 256])
def test_a_multiple_out_of_range_is_refused(headset_c, multiple):
    assert not headset_c.p300_averager_init(variable(headset_c, "averager"), multiple)
