from dataclasses import replace

import numpy as np

from p300edge.data.quality.averages import class_averages
from p300edge.data.simulator import simulate_speller


def test_a_planted_response_appears_in_its_class_channel_and_time():
    recording = simulate_speller(text="HELLO", n_channels=2, p300_uv=0)
    signal, flashes = recording.signal_uv.copy(), recording.flashes
    signal[flashes.onset[flashes.label == 1, None] + np.arange(60, 91), 1] += 20 * np.hanning(31)
    averages = class_averages(replace(recording, signal_uv=signal))
    assert averages.counts.tolist() == [600, 120]
    means = averages.sums_uv / averages.counts[:, None, None]
    label, channel, sample = np.unravel_index(means.argmax(), means.shape)
    assert (label, channel) == (1, 1)
    assert 0.29 < averages.times_s[sample] < 0.33
