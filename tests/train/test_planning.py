from dataclasses import replace

import numpy as np
import pytest

from p300edge.train.frontend.planning import for_each_wearer, for_wearer, plan_front_end
from p300edge.train.settings import TrainSettings
from tests.calibrations import as_epochs, bump_recording

EPOCHS = as_epochs(bump_recording(channels=6, flashes=100), 32)
FRONT_END = plan_front_end([EPOCHS], TrainSettings("bcnn"))


def levels_per_uv(front_end):
    return front_end.gain * front_end.counts_per_uv


def test_a_noisy_channel_of_epochs_keeps_the_common_gain_and_another_amplifiers_does_not():
    wearer = replace(EPOCHS, signal_uv=EPOCHS.signal_uv * [1, 1, 1, 1, 4, 100])
    gains = levels_per_uv(for_wearer(FRONT_END, [wearer]))
    assert gains[0] / gains == pytest.approx([1, 1, 1, 1, 1, 100], rel=0.1)


def test_a_shared_drift_does_not_make_a_pooled_person_small():
    drift = np.random.default_rng(1).normal(0, 15, (len(EPOCHS.signal_uv), 1))
    people = [[EPOCHS], [EPOCHS], [replace(EPOCHS, signal_uv=EPOCHS.signal_uv + drift)]]
    plain, _, drifting = map(levels_per_uv, for_each_wearer(FRONT_END, people))
    assert drifting == pytest.approx(plain, rel=0.05)
