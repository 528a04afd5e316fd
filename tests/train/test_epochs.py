from dataclasses import replace

import numpy as np
import pytest

from p300edge.train.calibrate import folds, validation_split
from p300edge.train.epochs import training_epochs
from p300edge.train.frontend.planning import for_wearer, plan_front_end
from p300edge.train.settings import TrainSettings
from p300edge.train.transfer import draw_transfer
from tests.calibrations import bump_recording
from tests.recordings import float_epochs


def epochs_of(*recordings):
    return training_epochs(plan_front_end(recordings, TrainSettings("bcnn")), recordings)


def samples_of(epochs):
    places = zip(epochs.run.tolist(), epochs.onset.tolist(), strict=True)
    return {(run, onset + t) for run, onset in places for t in range(epochs.front_end.span)}


def test_training_sees_the_epochs_that_scoring_will():
    recording = bump_recording()
    epochs = epochs_of(recording)
    np.testing.assert_array_equal(epochs.cut(), float_epochs(epochs.front_end, recording))


def test_pooled_people_are_each_scaled_by_their_own_signal():
    epochs = epochs_of(*(bump_recording(seed, scale=8.0**seed) for seed in range(3)))
    deviations = [epochs[epochs.run == run].cut().std() for run in range(3)]
    assert deviations == pytest.approx([deviations[0]] * 3, rel=0.05)


def test_a_new_wearer_keeps_the_ratios_of_gains_but_for_a_channel_far_off():
    known = bump_recording(channels=5)
    wearer = replace(known, signal_uv=known.signal_uv * [10, 10, 10, 14, 500])
    front_end = epochs_of(known).front_end
    ratios = front_end.gain / for_wearer(front_end, [wearer]).gain
    assert ratios == pytest.approx([10, 10, 10, 10, 500], rel=0.01)


def test_held_out_flashes_share_no_sample_with_fitted_ones():
    epochs = epochs_of(bump_recording(0, flashes=70), bump_recording(1, flashes=50))
    splits = [(epochs[fitted], epochs[held]) for fitted, held in folds(epochs, 5)]
    assert sum(len(held) for _, held in splits) == len(epochs)
    for fitted, held in [*splits, validation_split(epochs, 0.2)]:
        assert len(fitted) + len(held) >= len(epochs) - 6
        assert not samples_of(fitted) & samples_of(held)


def test_the_transfer_set_starts_with_the_flashes_and_adds_responses_to_windows():
    epochs = epochs_of(bump_recording(size=1.5))
    transfer = draw_transfer(epochs, np.random.default_rng(0), epochs.epoch_values)
    cut = transfer.cut(epochs)
    np.testing.assert_allclose(cut[: len(epochs)], epochs.cut(), atol=1e-4)
    peak, added = cut[len(epochs) :, 0, 20], transfer.amplitude[len(epochs) :] > 0
    assert abs(peak[~added].mean()) < 0.1 < 0.5 < peak[added].mean()
