import pickle

import mne
import numpy as np
import pytest
from joblib import parallel_config
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, cross_val_score

from p300edge.pipeline import P300Classifier, TrainSettings, export_bundle, from_epochs
from p300edge.runtime.errors import P300EdgeError
from tests.recordings import write_epochs
from tests.subjects import short_run

QUICK = {"recipe": "paper", "max_steps": 5}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """In volts and with named classes, as MOABB gives them."""
    path = write_epochs(short_run(0, text="ABCDEFGH"), tmp_path_factory.mktemp("X") / "a.npz")
    with np.load(path) as stored:
        return 1e-6 * stored["X"], np.array(["NonTarget", "Target"])[stored["y"]]


@pytest.fixture(scope="module")
def fitted(data):
    return P300Classifier("bcnn", max_steps=150).fit(data[0][:240], data[1][:240])


def test_it_finds_the_targets_of_later_epochs(data, fitted):
    X, y = data[0][240:], data[1][240:]
    assert roc_auc_score(y, fitted.decision_function(X)) > 0.8
    assert fitted.predict(X).tolist() == fitted.classes_[fitted.predict_proba(X).argmax(1)].tolist()


def test_its_scores_are_int8_steps(data, fitted):
    steps = np.diff(np.unique(fitted.decision_function(data[0])))
    np.testing.assert_allclose(steps / steps.min(), np.rint(steps / steps.min()), atol=1e-6)


def test_a_score_does_not_depend_on_the_other_epochs(data, fitted):
    assert fitted.decision_function(data[0][7:8]) == fitted.decision_function(data[0])[7]


def test_a_fitted_one_survives_pickling(data, fitted):
    scores = pickle.loads(pickle.dumps(fitted)).decision_function(data[0])
    assert scores.tolist() == fitted.decision_function(data[0]).tolist()


def test_a_clone_has_the_settings_but_not_the_fit(data, fitted):
    assert clone(fitted).get_params() == fitted.get_params()
    with pytest.raises(NotFittedError):
        clone(fitted).predict(data[0])


def test_cross_validation_gives_the_same_scores_in_joblib_workers(data):
    model = P300Classifier("fcnn", int8=False, **QUICK)
    with parallel_config(max_nbytes=None):  # as the sweep's, so that its workers are reused
        here, there = (
            cross_val_score(model, *data, cv=KFold(2), scoring="roc_auc", n_jobs=n) for n in (1, 2)
        )
    assert here.tolist() == there.tolist()


def test_mne_epochs_score_as_their_array_does(data):
    epochs = mne.EpochsArray(data[0], mne.create_info(3, 31.25, "eeg"), verbose="error")
    scores = [
        cross_val_score(P300Classifier("lda"), X, data[1], cv=KFold(2), scoring="roc_auc").tolist()
        for X in (epochs, data[0])
    ]
    assert scores[0] == scores[1] and min(scores[0]) > 0.8


def test_it_passes_through_a_moabb_evaluation(tmp_path, monkeypatch):
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import CrossSessionEvaluation
    from moabb.paradigms import P300

    for name in ("MNE_DATA", "_MNE_FAKE_HOME_DIR", "MOABB_RESULTS"):
        monkeypatch.setenv(name, str(tmp_path))
    dataset = FakeDataset(["Target", "NonTarget"], n_subjects=1, n_runs=1, paradigm="p300", seed=0)
    evaluation = CrossSessionEvaluation(
        paradigm=P300(), datasets=[dataset], hdf5_path=str(tmp_path)
    )
    results = evaluation.process({"bcnn": P300Classifier("bcnn", rate_hz=128, **QUICK)})
    assert results["pipeline"].tolist() == ["bcnn", "bcnn"]
    assert results["score"].between(0.2, 0.8).all()  # the fake data is noise


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X[:, 0], y), r"give \(epochs, channels, samples\)"),
        (lambda X, y: (X * np.nan, y), "NaN"),
        (lambda X, y: (X, y[1:]), "one label for each epoch"),
        (lambda X, y: (X, np.zeros(len(y))), "two classes"),
    ],
)
def test_bad_data_is_refused(data, spoil, message):
    with pytest.raises(P300EdgeError, match=message):
        P300Classifier().fit(*spoil(*data))


def test_epochs_of_another_shape_are_refused(data, fitted):
    with pytest.raises(P300EdgeError, match=r"those in fit had \(3, 25\)"):
        fitted.predict(data[0][:, :2])


def test_int8_is_refused_for_a_model_that_has_none(data):
    with pytest.raises(P300EdgeError, match="cnnblstm has no int8 form"):
        P300Classifier("cnnblstm", int8=True).fit(*data)


def test_a_teachers_own_epochs_cannot_pass_for_a_test(data, tmp_path):
    X, y = 1e6 * data[0], data[1] == "Target"
    settings = TrainSettings("fcnn", teacher="none", max_steps=2)
    epochs = from_epochs(X, y.astype(int), rate_hz=50)
    teacher = export_bundle(settings, epochs, out=tmp_path / "teacher", int8=False).path
    student = P300Classifier("fcnn", int8=False, rate_hz=50, teacher=teacher, max_steps=2)
    with pytest.warns(UserWarning, match="only fair on epochs that the teacher"):
        student.fit(X[192:], y[192:])
    with pytest.raises(P300EdgeError, match="already trained on it"):
        student.decision_function(X[:192])
