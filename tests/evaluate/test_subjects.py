from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from p300edge.evaluate.subjects import group_subjects, reject_artefacts
from p300edge.runtime.errors import P300EdgeError
from tests.subjects import short_run

RUN = short_run(0)


def grouped(names, rule="auto"):
    runs = [replace(RUN, name=name, path=Path(name.partition(":")[0])) for name in names]
    return {subject: len(own) for subject, own in group_subjects(runs, rule).items()}


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["sub-01/eeg/sub-01_run-1.edf", "sub-01/eeg/sub-01_run-2.edf"], {"sub-01": 2}),
        (["subject1/s1.csv", "subject1/s2.csv", "Subject3/a.csv"], {"subject1": 2, "subject3": 1}),
        (["s4_train.csv", "s4_test.csv", "S6.mat:train", "S6.mat:test"], {"s4": 2, "s6": 2}),
        (["s3/ann.csv", "s3/bob.mat:train", "s3/bob.mat:test"], {"ann.csv": 1, "bob.mat": 2}),
        (["ann/run.csv", "bob/run.csv"], {"ann/run.csv": 1, "bob/run.csv": 1}),
        (["a/sub-01.csv", "a/sub-02.csv"], {"sub-01": 1, "sub-02": 1}),
    ],
)
def test_labels_in_the_path_make_subjects_and_else_files_do(names, expected):
    assert grouped(names) == expected


def test_a_moabb_run_belongs_to_its_subject():
    runs = [replace(RUN, name=f"Set:{run}", run=run) for run in ("1/0/0", "1/1/0", "12/0/0")]
    assert group_subjects(runs) == {"sub-1": runs[:2], "sub-12": runs[2:]}


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("folder", {"mon": 2, "tue": 1}),
        ("one", {"all": 3}),
        ("file", {"mon/s1_p7.csv": 1, "mon/s1_p8.csv": 1, "tue/s2_p7.csv": 1}),
        ("p([0-9]+)", {"7": 2, "8": 1}),
        ("p[0-9]+", {"p7": 2, "p8": 1}),
    ],
)
def test_a_rule_overrides_the_labels(rule, expected):
    assert grouped(["mon/s1_p7.csv", "mon/s1_p8.csv", "tue/s2_p7.csv"], rule) == expected


@pytest.mark.parametrize(("rule", "cause"), [("(", "cannot group by"), ("folders", "finds no")])
def test_a_bad_rule_is_refused_with_the_choices(rule, cause):
    with pytest.raises(P300EdgeError, match=f"{cause}.*auto, file, folder, one"):
        grouped(["a.csv"], rule)


def test_rejection_drops_the_epochs_that_hold_a_spike_whatever_the_offset():
    signal, spike = np.full(RUN.signal_uv.shape, 30_000.0), RUN.flashes.onset[20] + 5
    signal[spike, 1] -= 101
    kept = reject_artefacts(replace(RUN, signal_uv=signal), 100, span=200).flashes.onset
    clear = [onset for onset in RUN.flashes.onset if not onset <= spike < onset + 200]
    assert kept.tolist() == clear != RUN.flashes.onset.tolist()
