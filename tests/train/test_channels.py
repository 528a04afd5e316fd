import re
from dataclasses import replace

import numpy as np

from p300edge.train.fit import fit
from p300edge.train.settings import TrainSettings
from tests.calibrations import bump_recording


def pruned(recording, count):
    return fit([recording], TrainSettings("toeplitzlda", max_channels=count))


def cost(fitted):
    return float(re.search(r"costs (\S+) AUC", fitted.notes[0])[1])


def test_the_channels_with_the_response_stay_at_no_cost():
    fitted = pruned(bump_recording(channels=6, on=(1, 4), flashes=400), 2)
    assert fitted.checkpoint.front_end.channels == ("E1", "E4")
    assert abs(cost(fitted)) < 0.015


def test_dropping_useful_channels_is_reported_as_a_cost():
    recording = bump_recording(channels=4, on=(0, 1, 2, 3), size=0.5, flashes=800)
    assert cost(pruned(recording, 1)) > 0.08


def test_a_channel_without_a_response_stays_if_it_cancels_noise():
    recording = bump_recording(channels=4, on=(0,), size=1.5, flashes=400)
    hum = np.random.default_rng(5).normal(0, 40, (len(recording.signal_uv), 1))
    noisy = replace(recording, signal_uv=recording.signal_uv + hum * [1, 0, 0, 1])
    assert pruned(noisy, 2).checkpoint.front_end.channels == ("E0", "E3")


def test_a_limit_that_is_not_reached_changes_nothing():
    fitted = pruned(bump_recording(), 3)
    assert len(fitted.checkpoint.front_end.channels) == 3
    assert fitted.notes == ()
