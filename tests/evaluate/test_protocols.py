from dataclasses import replace

import numpy as np
import pytest

from p300edge.evaluate.protocols import Protocol, calibration_runs
from p300edge.runtime.errors import P300EdgeError
from tests.subjects import short_run, small_study

SPAN = 200


@pytest.fixture(scope="module")
def study():
    """Every sample of every run holds its own number, so that a part shows where it came from."""
    subjects, start = small_study(n_subjects=4, n_runs=2), 0
    for runs in subjects.values():
        for index, run in enumerate(runs):
            runs[index] = replace(run, signal_uv=start + np.arange(len(run.signal_uv))[:, None])
            start += len(run.signal_uv)
    return subjects


def samples(recordings):
    return {number for r in recordings for number in r.signal_uv[:, 0].tolist()}


def flashes(recordings):
    return [number for r in recordings for number in r.signal_uv[r.flashes.onset, 0].tolist()]


def every_flash(study):
    return flashes(run for runs in study.values() for run in runs)


@pytest.mark.parametrize("name", ["within", "runs", "subjects", "pooled", "finetune"])
def test_no_sample_of_a_test_epoch_is_given_to_training(study, name):
    for split in Protocol(name).splits(study, SPAN):
        training = samples(split.training)
        for trial in split.trials:
            tested = {onset + lag for onset in flashes(trial.test) for lag in range(SPAN)}
            assert tested and training
            assert tested.isdisjoint(training) and tested.isdisjoint(samples(trial.tuned_on))


@pytest.mark.parametrize(
    "protocol", [Protocol("within"), Protocol("shuffled"), Protocol("subjects", folds=3)]
)
def test_every_flash_is_tested_once(study, protocol):
    trials = [trial for split in protocol.splits(study, SPAN) for trial in split.trials]
    assert sorted(n for trial in trials for n in flashes(trial.test)) == every_flash(study)


def test_shuffled_folds_are_stratified_repeated_and_say_that_they_leak(study):
    protocol = Protocol("shuffled", folds=4, repeats=3)
    splits = protocol.splits({"s0": study["s0"]}, SPAN)
    tests = [split.trials[0].test for split in splits]
    assert len({tuple(flashes(test)) for test in tests}) == 12
    assert {sum(run.flashes.label.sum() for run in test) for test in tests} == {16}
    assert set(flashes(splits[0].training)).isdisjoint(flashes(tests[0]))
    assert "optimistic" in protocol.description


def test_a_new_subject_is_scaled_by_their_own_signal(study):
    splits = Protocol("subjects").splits(study, SPAN)
    assert [(t.subject, t.scaled_by) for s in splits for t in s.trials] == list(study.items())


def test_pooled_draws_differ_and_follow_the_seed(study):
    def drawn(seed):
        splits = Protocol("pooled", seed=seed).splits(study, SPAN)
        return [tuple(flashes(split.trials[0].test)) for split in splits]

    assert drawn(0) == drawn(0) != drawn(1)
    assert len(set(drawn(0))) == 5
    assert {len(test) for test in drawn(0)} == {96}


def test_fine_tuning_takes_the_first_selections_and_tests_all_lengths_alike(study):
    trials = Protocol("finetune", selections=(5, 0, 2)).splits(study, SPAN)[0].trials
    own = flashes(study["s0"])
    assert [trial.selections for trial in trials] == [0, 2, 5]
    assert [flashes(trial.tuned_on) for trial in trials] == [[], own[:96], own[:240]]
    assert all(flashes(trial.test) == own[240:] for trial in trials)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["a.csv", "b.csv", "c.csv"], ["a.csv"]),
        (["s4_test.csv", "s4_train.csv"], ["s4_train.csv"]),
        (["test/a.csv", "train/a.csv"], ["train/a.csv"]),
        (["day1/a.csv", "day1/b.csv", "day2/a.csv"], ["day1/a.csv", "day1/b.csv"]),
    ],
)
def test_which_runs_calibrate(names, expected):
    assert [r.name for r in calibration_runs([short_run(0, n) for n in names])] == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"name": "loso"}, "unknown protocol 'loso'; choose from within"),
        ({"name": "within", "repeats": 2}, "within protocol has no repeats"),
        ({"name": "within", "folds": 1}, "folds is 1; give 2 or more"),
        ({"name": "runs"}, "one run.*--group-by"),
        ({"name": "subjects"}, "needs 2 subjects.*there is 1"),
        ({"name": "shuffled", "folds": 40}, "32 flashes of one class"),
    ],
)
def test_a_protocol_that_cannot_be_followed_is_refused(settings, message):
    with pytest.raises(P300EdgeError, match=message):
        Protocol(**settings).splits(small_study(n_subjects=1), SPAN)


def test_fine_tuning_needs_a_selection_to_test_on():
    with pytest.raises(P300EdgeError, match="s0 has 4 selections"):
        Protocol("finetune", selections=(4,)).splits(small_study(), SPAN)
