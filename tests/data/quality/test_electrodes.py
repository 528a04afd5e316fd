from dataclasses import replace

import numpy as np
import pytest

from p300edge.data.quality.electrodes import channel_quality
from tests.recordings import short_speller

RECORDING = short_speller(rate_hz=250, n_channels=4)
TIMES = np.arange(len(RECORDING.signal_uv)) / 250
CHANNEL = RECORDING.signal_uv[:, 1]


def qualities(channel):
    signal = RECORDING.signal_uv.copy()
    signal[:, 1] = channel
    return channel_quality(replace(RECORDING, signal_uv=signal))


@pytest.mark.parametrize(
    ("channel", "faults"),
    [
        (CHANNEL + 50_000 + 300 * TIMES, ()),
        (0 * CHANNEL, ("flat",)),
        (0 * CHANNEL - 187_500, ("railed",)),
        (np.where(TIMES // 1 % 4 == 0, 1000, CHANNEL), ("railed",)),
        (20 * CHANNEL, ("noisy",)),
        (CHANNEL + 100 * np.sin(2 * np.pi * 60 * TIMES), ("line noise",)),
    ],
)
def test_a_fault_is_found_on_its_channel_alone(channel, faults):
    assert [quality.faults for quality in qualities(channel)] == [(), faults, (), ()]


def test_deviations_are_those_of_known_sines():
    quality = qualities(8 * np.sin(2 * np.pi * 10 * TIMES) + 3 * np.sin(2 * np.pi * 50 * TIMES))[1]
    assert (quality.sigma_uv, quality.line_uv) == pytest.approx((8 / 2**0.5, 3 / 2**0.5), rel=0.02)
