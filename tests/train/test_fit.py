import random
import tracemalloc
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.metrics import roc_auc_score
from torch import nn

from p300edge.data.recording import UNKNOWN
from p300edge.runtime.errors import P300EdgeError
from p300edge.train import recipes
from p300edge.train.checkpoint import save_checkpoint
from p300edge.train.fit import fit
from p300edge.train.settings import TrainSettings
from tests.calibrations import as_epochs, bump_recording, relabelled

QUICK = TrainSettings("sepconv1d", max_steps=150)
CALIBRATION, SESSION = bump_recording(0, size=1.5), bump_recording(1, size=1.5, flashes=800)


def auc(checkpoint, recording=SESSION):
    return roc_auc_score(recording.flashes.label, checkpoint.logits([recording]))


def weights(checkpoint):
    return b"".join(t.numpy().tobytes() for t in checkpoint.module.state_dict().values())


def two_outputs(channels, samples):
    return nn.Sequential(nn.Flatten(), nn.Linear(channels * samples, 2))


@pytest.fixture(scope="module")
def fitted():
    return fit([CALIBRATION], QUICK)


def test_the_student_and_its_teacher_detect_a_new_session(fitted):
    assert auc(fitted.checkpoint) > 0.95
    assert roc_auc_score(SESSION.flashes.label, fitted.teacher([SESSION])) > 0.95


@pytest.mark.parametrize(
    "settings",
    [
        replace(QUICK, model="bcnn"),
        replace(QUICK, model="eegtcnet", max_steps=80),
        replace(QUICK, model="toeplitzlda"),
        replace(QUICK, model=two_outputs),
        replace(QUICK, teacher="none"),
        replace(QUICK, teacher=two_outputs),
        replace(QUICK, teacher="toeplitzlda"),
        replace(QUICK, model=two_outputs, recipe="paper", max_steps=400),
    ],
    ids=[
        "bcnn",
        "eegtcnet",
        "linear",
        "custom",
        "no teacher",
        "custom teacher",
        "model teacher",
        "paper",
    ],
)
def test_each_way_to_train_learns(settings):
    assert auc(fit([CALIBRATION], settings).checkpoint) > 0.85


def test_a_checkpoint_with_another_front_end_teaches(tmp_path):
    wider = TrainSettings("toeplitzlda", window_s=1.0, band_hz=(0.5, 8.0), max_channels=2)
    teacher = fit([CALIBRATION], wider).checkpoint
    save_checkpoint(teacher, tmp_path)
    student = fit([CALIBRATION], replace(QUICK, teacher=tmp_path)).checkpoint
    assert np.corrcoef(student.logits([SESSION]), teacher.logits([SESSION]))[0, 1] > 0.85


def test_a_seed_gives_the_same_weights_on_any_thread_count(fitted):
    threads = torch.get_num_threads()
    torch.set_num_threads(3)
    try:
        again = fit([CALIBRATION], QUICK)
        assert torch.get_num_threads() == 3
    finally:
        torch.set_num_threads(threads)
    assert weights(again.checkpoint) == weights(fitted.checkpoint)
    assert again.inputs.tobytes() == fitted.inputs.tobytes()


def test_another_seed_gives_other_weights(fitted):
    other = fit([CALIBRATION], replace(QUICK, seed=1))
    assert weights(other.checkpoint) != weights(fitted.checkpoint)


def test_the_callers_random_state_is_left_alone():
    def state():
        legacy = np.random.get_state()  # noqa: NPY002
        return torch.get_rng_state().tolist(), legacy[1].tolist(), legacy[2], random.getstate()

    before = state()
    fit([CALIBRATION], replace(QUICK, max_steps=2))
    assert state() == before


@pytest.mark.parametrize(
    "changes", [{}, {"teacher": "bcnn"}, {"teacher": "none"}, {"recipe": "paper"}]
)
def test_max_steps_caps_every_phase(changes, monkeypatch):
    monkeypatch.setattr(recipes, "MANY_FLASHES", 200)
    steps = defaultdict(int)

    def count(phase, done, total):
        steps[phase] += not phase.endswith("teacher")

    fit([CALIBRATION], replace(QUICK, max_steps=3, **changes), progress=count)
    assert set(steps.values()) - {0} == {3}


@pytest.mark.parametrize(("channels", "rate_hz"), [(1, 64.0), (2, 21.3), (3, 2048.0)])
def test_any_channel_count_and_rate(channels, rate_hz):
    calibration, session = (
        bump_recording(seed, channels=channels, rate_hz=rate_hz, size=2.5) for seed in (0, 1)
    )
    checkpoint = fit([calibration], QUICK).checkpoint
    assert checkpoint.front_end.samples <= 60
    assert auc(checkpoint, session) > 0.9


def test_ready_made_epochs_keep_their_shape():
    calibration, session = (
        as_epochs(bump_recording(seed, channels=10, rate_hz=21.3, size=2.5), 14) for seed in (0, 1)
    )
    fitted = fit([calibration], QUICK)
    assert fitted.inputs.shape[1:] == (10, 14)
    assert auc(fitted.checkpoint, session) > 0.9


def test_undecimated_epochs_are_never_all_in_memory():
    recording = bump_recording(channels=16, rate_hz=250.0, flashes=30)
    onset = np.sort(np.resize(recording.flashes.onset, 30_000))
    flashes = recording.flashes[np.arange(len(onset)) % 30]
    crowded = replace(recording, flashes=replace(flashes, onset=onset))
    tracemalloc.start()
    try:
        fit([crowded], TrainSettings("bcnn", recipe="paper", max_steps=2))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(onset) * 16 * 200 * 4 / 3


def test_flat_and_duplicate_channels_do_no_harm():
    def spoiled(recording):
        signal = recording.signal_uv.copy()
        signal[:, 1], signal[:, 2] = 7.0, signal[:, 0]
        return replace(recording, signal_uv=signal)

    assert auc(fit([spoiled(CALIBRATION)], QUICK).checkpoint, spoiled(SESSION)) > 0.95


def test_unlabelled_flashes_count_as_neither_class():
    label = CALIBRATION.flashes.label.copy()
    label[np.flatnonzero(label == 0)[::3]] = UNKNOWN
    checkpoint = fit([relabelled(CALIBRATION, label)], QUICK).checkpoint
    assert checkpoint.calibration.target_rate == pytest.approx(1 / 3)
    assert auc(checkpoint) > 0.95


@pytest.mark.parametrize(
    "changes", [{}, {"teacher": "none"}, {"recipe": "paper"}, {"max_channels": 1}]
)
def test_the_least_calibration_gives_a_detector_that_claims_little(changes):
    settings = replace(QUICK, max_steps=5, **changes)
    checkpoint = fit([bump_recording(flashes=5)], settings).checkpoint
    probability = checkpoint.calibration.probability(checkpoint.logits([SESSION]))
    assert np.ptp(probability) < 0.1


def test_shapes_do_not_depend_on_the_wearer(fitted):
    other = fit([bump_recording(5, flashes=60, scale=9, on=(2,))], replace(QUICK, max_steps=1))
    shapes = [[p.shape for p in f.checkpoint.module.parameters()] for f in (fitted, other)]
    assert shapes[0] == shapes[1]
    assert other.checkpoint.front_end.span == fitted.checkpoint.front_end.span


def test_filters_sets_the_first_layer():
    module = fit([CALIBRATION], replace(QUICK, filters=7, max_steps=1)).checkpoint.module
    assert module.pointwise.out_channels == 7


@pytest.mark.parametrize("changes", [{}, {"model": "toeplitzlda"}, {"teacher": "toeplitzlda"}])
def test_probabilities_hold_on_a_new_session(changes):
    calibration, session = (
        bump_recording(s, size=0.7, flashes=n) for s, n in ((2, 600), (3, 3000))
    )
    checkpoint = fit([calibration], replace(QUICK, **changes)).checkpoint
    probability = checkpoint.calibration.probability(checkpoint.logits([session]))
    for third in np.array_split(np.argsort(probability), 3):
        assert probability[third].mean() == pytest.approx(
            session.flashes.label[third].mean(), abs=0.07
        )


def test_with_shuffled_labels_the_detector_knows_that_it_knows_nothing():
    label = np.random.default_rng(0).permutation(CALIBRATION.flashes.label)
    checkpoint = fit([relabelled(CALIBRATION, label)], QUICK).checkpoint
    assert auc(checkpoint, relabelled(CALIBRATION, label)) > 0.6  # it did fit the noise
    assert checkpoint.calibration.probability(checkpoint.logits([SESSION])).std() < 0.07


@pytest.mark.parametrize(
    ("recordings", "changes", "message"),
    [
        ([CALIBRATION], {"model": "resnet"}, "unknown model 'resnet'; choose from sepconv1d"),
        ([CALIBRATION], {"model": nn.Identity()}, "builds a module from"),
        ([CALIBRATION], {"model": lambda c, s: nn.Flatten()}, r"return \(batch, 1\)"),
        ([CALIBRATION], {"recipe": "best"}, "unknown recipe 'best'; choose from default, paper"),
        ([CALIBRATION], {"teacher": "oracle"}, "unknown teacher 'oracle'"),
        ([CALIBRATION], {"teacher": "bcnn", "recipe": "paper"}, "without a teacher"),
        ([CALIBRATION], {"max_steps": 0}, "max_steps is 0"),
        ([CALIBRATION], {"band_hz": (9.0, 2.0)}, "the lower first"),
        ([CALIBRATION], {"window_s": 800.0}, "give window_s"),
        ([CALIBRATION], {"window_s": 0.05}, "3 samples is too short for sepconv1d, which needs 8"),
        ([CALIBRATION], {"model": "eegtcnet", "recipe": "paper"}, "too short .* needs 64"),
        ([CALIBRATION], {"model": "toeplitzlda", "filters": 2}, "no filter count"),
        ([], {}, "no recording"),
        ([relabelled(CALIBRATION, 0)], {}, r"one class only \(0 targets and 240 non-targets\)"),
        ([relabelled(CALIBRATION, UNKNOWN)], {}, "no labelled flash"),
        ([bump_recording(flashes=4)], {}, "too few flashes"),
        ([bump_recording(channels=1)], {"common_average": True}, "one channel"),
        ([as_epochs(CALIBRATION, 40)], {"window_s": 0.5}, "ready-made epochs"),
        ([CALIBRATION, as_epochs(SESSION, 40)], {}, "epochs of 40 samples"),
        ([CALIBRATION, bump_recording(1, rate_hz=128.0)], {}, "sampling rate of 128 Hz"),
    ],
)
def test_bad_input_gets_one_line(recordings, changes, message):
    with pytest.raises(P300EdgeError, match=message) as raised:
        fit(recordings, replace(QUICK, **changes))
    assert "\n" not in str(raised.value)
