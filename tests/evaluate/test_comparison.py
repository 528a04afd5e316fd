from dataclasses import replace

import numpy as np
import pytest
from torch import nn

from p300edge.evaluate.comparison import evaluate_models
from p300edge.evaluate.jobs import averaged_accuracy
from p300edge.evaluate.protocols import Protocol
from p300edge.evaluate.scorers import FitCost, Scorer
from p300edge.pipeline import export_bundle, from_epochs
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.errors import P300EdgeError
from p300edge.train.settings import TrainSettings
from tests.calibrations import as_epochs, bump_recording, relabelled
from tests.subjects import small_study

LDA = {"lda": TrainSettings("lda")}


@pytest.mark.parametrize("name", ["within", "shuffled", "runs", "subjects", "pooled"])
def test_each_protocol_finds_strong_responses(name):
    evaluation = evaluate_models(small_study(2, n_runs=2), LDA, Protocol(name))
    assert evaluation.means()["lda float"] > 0.8
    assert evaluation.means("balanced_accuracy")["lda float"] > 0.7
    assert bool(evaluation.means("symbol_accuracy", 1)) == (name != "shuffled")


def test_without_a_response_the_figure_is_chance():
    evaluation = evaluate_models(small_study(4, n_runs=2, p300_uv=0), LDA)
    assert evaluation.means()["lda float"] == pytest.approx(0.5, abs=0.06)


def test_a_new_subjects_amplitude_does_not_matter():
    study = small_study(2)
    louder = study | {"s1": [replace(r, signal_uv=r.signal_uv * 8) for r in study["s1"]]}
    before, after = (evaluate_models(s, LDA, Protocol("subjects")).means() for s in (study, louder))
    assert after == pytest.approx(before, abs=0.002)


def test_fine_tuning_gives_each_length_in_float_and_int8():
    models = LDA | {"fcnn": TrainSettings("fcnn", teacher="none", max_steps=5)}
    evaluation = evaluate_models(small_study(2), models, Protocol("finetune", selections=(0, 2)))
    means = evaluation.means()
    assert means.keys() == {
        f"{model}, N={n}" for model in ("lda float", "fcnn float", "fcnn int8") for n in (0, 2)
    }
    assert means["fcnn float, N=0"] != means["fcnn float, N=2"]


def own_module(channels, samples):
    return nn.Sequential(
        nn.Conv1d(channels, 3, 5, stride=2),
        nn.BatchNorm1d(3),
        nn.ReLU(),
        nn.MaxPool1d(2),
        nn.Flatten(),
        nn.Linear(3 * (((samples - 5) // 2 + 1) // 2), 1),
    )


def test_a_users_own_module_gets_the_figures_of_its_exported_bundle(tmp_path):
    study, settings = small_study(1, n_runs=2), TrainSettings(own_module, max_steps=60)
    evaluation = evaluate_models(study, {"own": settings}, Protocol("runs"))
    training, test = study["s0"]
    figures = export_bundle(settings, training, test=test, out=tmp_path / "own").figures
    assert evaluation.means()["own int8"] == figures["auc_int8"] > 0.7
    assert evaluation.means()["own float"] == pytest.approx(figures["auc_float"], abs=1e-3)
    assert evaluation.means("macs")["own int8"] == figures["macs_deployed"]


def test_averages_are_of_consecutive_epochs_of_one_class():
    scorer = Scorer("float", None, np.ravel, Calibration(1, 0, 0.5), FitCost(None, None, 0))
    labels = np.array([1, 0, 1, 0, 1, 0, 1, 0, 1])
    epochs = np.array([3.0, -2, -1, 1, -3, -2, 1, 1, 9]).reshape(-1, 1, 1)
    assert averaged_accuracy(scorer, epochs, labels, 2) == 0.75  # targets 1, -1; others -0.5 twice


def test_rejection_says_how_much_it_dropped():
    study, notes = small_study(1), []
    run = study["s0"][0]
    run.signal_uv[run.flashes.onset[0], 0] += 5000
    evaluate_models(study, LDA, Protocol(folds=2), reject_uv=1000, note=notes.append)
    assert notes == ["rejected 1 of 192 epochs, in training and test alike"]


def test_a_subject_without_labels_is_left_out_with_a_note():
    study, notes = small_study(2), []
    study["s1"][0].flashes.label[:] = -1
    evaluation = evaluate_models(study, LDA, Protocol(folds=2), note=notes.append)
    assert {figure.subject for figure in evaluation.figures} == {"s0"}
    assert notes == ["s1/run0 has no labels, so it is left out"]


def test_a_fault_names_the_model_and_the_split():
    models = {"deep": TrainSettings("deepconvnet", recipe="paper", window_s=0.1)}
    with pytest.raises(P300EdgeError, match=r"deep on s0, block 1: .*too short"):
        evaluate_models(small_study(1), models)


def test_one_signal_cannot_be_two_people():
    (run,) = small_study(1)["s0"]
    disguised = replace(run, name="other", signal_uv=run.signal_uv[:, ::-1] * 2)
    with pytest.raises(P300EdgeError, match=r"other \(the same signal as s0/run0\) is given twice"):
        evaluate_models({"ann": [run], "bob": [disguised]}, LDA, Protocol("subjects"))


def test_a_teacher_may_know_the_calibration_but_no_test_flash(tmp_path):
    study = small_study(1, n_runs=2)
    quick = TrainSettings("fcnn", teacher="none", max_steps=2)
    teacher = export_bundle(quick, study["s0"][0], out=tmp_path / "teacher", int8=False).path
    student = {"student": replace(quick, teacher=teacher)}
    assert evaluate_models(study, student, Protocol("runs"), int8=False).means()
    for protocol in (Protocol("within"), Protocol("shuffled")):
        with pytest.raises(P300EdgeError, match="s0/run0 cannot test a model whose teacher"):
            evaluate_models(study, student, protocol)


def test_epochs_sorted_by_class_get_both_classes_in_every_block():
    y = np.repeat([0, 1], [150, 50])
    X = np.random.default_rng(0).normal(size=(200, 3, 16)) + y[:, None, None] * np.hanning(16)
    notes, subjects = [], {"ann": [from_epochs(10 * X, y, rate_hz=20)]}
    evaluation = evaluate_models(subjects, LDA, Protocol(folds=4), note=notes.append)
    assert [f.value > 0.9 for f in evaluation.figures if f.metric == "auc"] == [True] * 4
    assert ["sorted by class" in note for note in notes] == [True]


def test_a_new_subjects_epochs_may_be_in_another_scale():
    study = {name: [as_epochs(bump_recording(seed), 40)] for seed, name in enumerate("ab")}
    louder = study | {"b": [replace(r, signal_uv=r.signal_uv * 300) for r in study["b"]]}
    before, after = (evaluate_models(s, LDA, Protocol("subjects")).means() for s in (study, louder))
    assert after == pytest.approx(before, abs=0.002)


def test_a_classical_detector_keeps_to_the_same_count_of_channels():
    study = {"ann": [bump_recording(seed, channels=6, on=range(6), size=0.5) for seed in (0, 1)]}
    models = {str(n): TrainSettings("lda", max_channels=n) for n in (1, 6)}
    one, six = evaluate_models(study, models, Protocol("runs")).means().values()
    assert one < six - 0.1


BLIND = {"blind": TrainSettings("lda", infer_labels=True)}


def test_inferring_needs_no_label_of_the_calibration_and_reads_none():
    calibration, test = small_study(1, n_runs=2, text="ABCDEFGH")["s0"]
    means = [
        evaluate_models(
            {"ann": [relabelled(calibration, label), test]}, BLIND, Protocol("runs")
        ).means()["blind float"]
        for label in (-1, 1 - calibration.flashes.label)
    ]
    assert means[0] == means[1] > 0.8


def test_a_model_of_other_people_is_pre_trained_with_their_labels():
    study = small_study(2, text="ABCDEF")
    for flashes in (run.flashes for (run,) in study.values()):
        flashes.code[:] = -1  # so that nothing could be inferred
    evaluation = evaluate_models(study, LDA | BLIND, Protocol("finetune", selections=(0,)))
    assert evaluation.means()["blind float, N=0"] == evaluation.means()["lda float, N=0"]
