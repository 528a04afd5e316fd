import csv

import numpy as np
import pytest
from matplotlib.image import imread

from tests.command_line import p300edge
from tests.recordings import write_epochs
from tests.subjects import short_run


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed, name in enumerate(["=ann", "bob", "cy"]):
        write_epochs(short_run(seed), folder / f"{name}.npz")
    return folder


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def evaluated(study, tmp_path_factory):
    out = tmp_path_factory.mktemp("evaluation")
    command = ["evaluate", study, "--model", "bcnn,lda", "--filters", "1,2", "--out", out]
    command += ["--protocol", "subjects", "--teacher", "none", "--max-steps", 5, "--jobs", 1]
    command += ["--group-by", r"([=a-z]+)\.npz", "--flash-interval", 0.2]
    outcome = p300edge(*command)
    assert outcome.status == 0, outcome.stderr
    return outcome, out, command


def test_the_table_gives_the_means_of_the_csv(evaluated):
    outcome, out, _ = evaluated
    rows = [row for row in rows_of(out / "results.csv") if row["metric"] == "auc"]
    for variant in ("bcnn:1 float", "bcnn:1 int8", "bcnn:2 int8", "lda float"):
        values = [float(r["value"]) for r in rows if f"{r['model']} {r['precision']}" == variant]
        line = next(line for line in outcome.stdout.splitlines() if line.startswith(variant))
        assert len(values) == 3
        assert line.split()[2] == f"{np.mean(values):.3f}"


def test_the_csv_holds_every_metric(evaluated):
    rows = rows_of(evaluated[1] / "results.csv")
    assert {row["metric"] for row in rows if row["precision"] == "int8"} == {
        *("auc", "balanced_accuracy", "precision", "recall", "averaged_accuracy"),
        *("symbol_accuracy", "itr", "parameters", "macs", "training_s"),
    }


def test_a_subjects_name_is_no_spreadsheet_formula(evaluated):
    subjects = {row["subject"] for row in rows_of(evaluated[1] / "results.csv")}
    assert subjects == {"'=ann", "bob", "cy"}


def test_the_grouping_is_shown(evaluated, study):
    assert f"subject bob: 192 flashes in {study / 'bob.npz'}" in evaluated[0].stderr


def test_the_models_are_compared_and_plotted(evaluated):
    outcome, out, _ = evaluated
    tests = [row["test"] for row in rows_of(out / "comparisons.csv") if row["metric"] == "auc"]
    assert tests == ["friedman", "wilcoxon", "wilcoxon", "wilcoxon"]
    assert "Friedman" in outcome.stdout
    assert imread(out / "plot.png").std() > 0


def test_the_same_command_again_fits_nothing(evaluated):
    outcome, _, command = evaluated
    again = p300edge(*command)
    assert again.stdout == outcome.stdout
    assert "9 of 9 fits are done already" in again.stderr


def test_a_users_own_results_file_is_left_alone(study, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    assert "holds other files" in p300edge("evaluate", study, "--out", tmp_path).error()
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_a_copy_of_a_recording_cannot_pose_as_another_subject(study, tmp_path):
    copy = tmp_path / "dee.npz"
    copy.write_bytes((study / "bob.npz").read_bytes())
    assert "given twice" in p300edge("evaluate", study, copy, "--out", tmp_path / "out").error()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--model", "bcnn,resnet"], "unknown model 'resnet'"),
        (["--filters", "1-4"], "give whole numbers"),
        (["--filters", "0"], "filters is 0"),
        (["--model", "lda", "--filters", "2"], "none of these models has a filter count"),
        (["--infer-labels", "--protocol", "shuffled"], "needs whole selections"),
        (["--pause", "-1"], "the pause is -1"),
        (["--reject", "0.001"], "raise --reject"),
        (["--jobs", "2", "--scheduler", "tcp://127.0.0.1:1"], "leave out --jobs"),
    ],
)
def test_a_bad_flag_is_refused_in_one_line(study, tmp_path, flags, message):
    assert message in p300edge("evaluate", study, "--out", tmp_path, *flags).error()
