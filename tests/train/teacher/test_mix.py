import numpy as np
from sklearn.metrics import roc_auc_score

from p300edge.runtime.progress import silent
from p300edge.train.calibrate import folds
from p300edge.train.epochs import training_epochs
from p300edge.train.frontend.planning import plan_front_end
from p300edge.train.settings import TrainSettings
from p300edge.train.teacher import classical
from p300edge.train.teacher.classical import choose_mix
from p300edge.train.teacher.teachers import classical_teacher
from tests.calibrations import bump_recording


def flashes_of(people):
    return training_epochs(plan_front_end(people, TrainSettings("bcnn")), people)


def test_the_usual_mix_stays_unless_another_is_clearly_better():
    held = flashes_of([bump_recording(flashes=600)])
    noise = np.random.default_rng(0).normal(size=(len(held), 2))
    assert choose_mix(noise + np.outer(held.label, [1, 0.5]), held).tolist() == [1, 0.4]
    assert choose_mix(noise + np.outer(held.label, [-0.5, 1]), held).tolist() == [0, 1]


def test_people_are_held_out_whole():
    flashes = flashes_of([bump_recording(seed, flashes=40 + 8 * seed) for seed in range(7)])
    splits = folds(flashes, 5)
    assert (sum(held for _, held in splits) == 1).all()
    assert not any(set(flashes.file[fitted]) & set(flashes.file[held]) for fitted, held in splits)


def test_where_only_slow_power_tells_the_chosen_mix_beats_the_usual_one(monkeypatch):
    def person(seed):
        recording, rng = bump_recording(seed, flashes=160, size=0), np.random.default_rng(seed)
        for onset in recording.flashes.onset[recording.flashes.label == 1]:
            recording.signal_uv[onset : onset + 48, 0] += rng.normal(0, 25) * np.hanning(48)
        return recording

    flashes, new = flashes_of([*map(person, range(8))]), [*map(person, range(8, 12))]
    labels = np.concatenate([recording.flashes.label for recording in new])
    chosen = roc_auc_score(labels, classical_teacher(flashes, silent)(new))
    monkeypatch.setattr(classical, "_CLEAR_GAIN", np.inf)
    assert chosen > roc_auc_score(labels, classical_teacher(flashes, silent)(new)) + 0.03
