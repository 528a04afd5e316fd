import mne
import numpy as np
import pytest
import torch
from torch import nn

from p300edge.export import c
from p300edge.pipeline import (
    TrainSettings,
    export_bundle,
    export_trained,
    from_epochs,
    score_recordings,
)
from p300edge.runtime import Model, P300EdgeError, native
from p300edge.train.checkpoint import load_checkpoint
from tests.calibrations import bump_recording
from tests.command_line import p300edge

RATE_HZ = 32
BUMP = np.hanning(24).astype(np.float32)


def bumps(seed=0, count=400):
    """Epochs of 3 channels in microvolts, and their labels."""
    rng = np.random.default_rng(seed)
    labels = (np.arange(count) % 4 == 1).astype(int)
    noise = rng.normal(size=(count, 3, 24)) * np.array([[8], [12], [16]])
    return (noise + 5 * labels[:, None, None] * BUMP).astype(np.float32), labels


X, Y = bumps()


def build(channels, samples, *head, outputs=1):
    conv = nn.Conv1d(channels, 2, 5, padding=2)
    return nn.Sequential(
        conv, nn.LeakyReLU(0.3), nn.Flatten(), nn.Linear(2 * samples, outputs), *head
    )


def detector(*head, outputs=1, units=1.0):
    """A matched filter for the bumps, once they are multiplied by `units`."""
    torch.manual_seed(0)
    module = build(3, 24, *head, outputs=outputs)
    with torch.no_grad():
        module[0].weight.uniform_(0, 0.02).div_(torch.tensor(units).reshape(-1, 1))
        module[3].weight[-1] += torch.from_numpy(np.tile(BUMP, 2)) / 4
    return module


def logits(module, epochs):
    scores = module[:4](torch.from_numpy(epochs)).detach().numpy()
    return scores[:, 0] if scores.shape[1] == 1 else scores[:, 1] - scores[:, 0]


def scored(bundle, epochs):
    engine = "numpy" if bundle.graph else "float"
    (scores,) = score_recordings(bundle.path, from_epochs(epochs, None, RATE_HZ), engine=engine)
    return scores


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    out = tmp_path_factory.mktemp("own") / "bundle"
    return export_trained(detector(nn.Sigmoid()), X, rate_hz=RATE_HZ, out=out, max_steps=10)


def test_without_labels_the_modules_own_probabilities_are_kept(exported):
    epochs, _ = bumps(1)
    expected = detector(nn.Sigmoid())(torch.from_numpy(epochs)).detach()[:, 0]
    assert np.ptp(expected.numpy()) > 0.7
    np.testing.assert_allclose(scored(exported, epochs).probability, expected, atol=0.04)
    assert exported.figures["auc_int8"] is None
    assert exported.figures["warnings"] == []


@pytest.mark.parametrize(("engine", "tolerance"), [("float", 1e-3), ("c", 0.04), ("onnx", 0.04)])
def test_the_models_files_take_the_modules_units(exported, engine, tolerance):
    expected = detector(nn.Sigmoid())(torch.from_numpy(X)).detach()[:, 0]
    actual = Model.load(exported.path, engine).predict(X)
    np.testing.assert_allclose(actual, expected, atol=tolerance)


@pytest.mark.parametrize("units", [1e-6, 0.1, [1, 300, 0.05]], ids=["volts", "z", "uneven"])
def test_the_function_is_kept_in_any_unit(units, tmp_path):
    module, epochs = detector(units=units), X * np.float32(units).reshape(-1, 1)
    bundle = export_trained(module, from_epochs(epochs, Y, RATE_HZ), out=tmp_path, max_steps=10)
    actual = bundle.graph.scales[-1] * scored(bundle, epochs).logit
    expected = logits(module, epochs)
    assert (actual - expected).std() < 0.05 * expected.std()
    assert abs(bundle.figures["auc_int8"] - bundle.figures["auc_float"]) < 0.01
    assert "may have been trained on" in bundle.figures["auc_source"]


def test_mnes_epochs_reach_the_module_in_volts(tmp_path):
    module, volts = detector(units=1e-6), X * np.float32(1e-6)
    info = mne.create_info(["Cz", "Pz", "Oz"], RATE_HZ, "eeg")
    epochs = mne.EpochsArray(volts, info, verbose="error")
    bundle = export_trained(module, epochs, out=tmp_path, int8=False)
    (scores,) = score_recordings(bundle.path, epochs, engine="float")
    np.testing.assert_allclose(scores.logit, logits(module, volts), atol=0.01)


def test_epochs_in_another_unit_than_the_modules_are_warned_of(tmp_path):
    with pytest.raises(P300EdgeError, match="units that it was trained on"):
        export_trained(detector(), X * 1e-6, out=tmp_path, int8=False, strict=True)


def test_test_epochs_give_the_figures_and_must_be_new(tmp_path):
    arguments = {"labels": Y, "rate_hz": RATE_HZ, "out": tmp_path, "int8": False}
    bundle = export_trained(detector(), X, test=from_epochs(*bumps(1), RATE_HZ), **arguments)
    assert bundle.figures["auc_source"].startswith("the test recordings (400 flashes")
    assert bundle.calibration.target_rate == 0.25
    with pytest.raises(P300EdgeError):
        export_trained(detector(), X, test=from_epochs(X, Y, RATE_HZ), **arguments)


def test_the_callers_module_is_left_as_it_was(tmp_path):
    module = nn.Sequential(nn.BatchNorm1d(3), detector()).double().train()
    before = {name: value.clone() for name, value in module.state_dict().items()}
    export_trained(module, torch.from_numpy(X), out=tmp_path, int8=False)
    torch.testing.assert_close(dict(module.state_dict()), before, rtol=0, atol=0)
    assert all(layer.training for layer in module.modules())


def test_a_compiled_module_is_exported_as_the_plain_one(tmp_path):
    compiled = torch.compile(detector(), backend="eager")
    bundle = export_trained(compiled, X, rate_hz=RATE_HZ, out=tmp_path, int8=False)
    np.testing.assert_allclose(scored(bundle, X).logit, logits(detector(), X), atol=0.01)


def test_a_trained_module_takes_the_gains_of_a_wearer_without_labels(exported, tmp_path):
    louder = from_epochs(3 * X, None, RATE_HZ)
    bundle = export_bundle(
        TrainSettings(build), louder, start=exported.path, out=tmp_path, int8=False
    )
    np.testing.assert_allclose(scored(bundle, 3 * X).logit, logits(detector(), X), atol=0.05)
    assert bundle.provenance["settings"]["recipe"] == "trained"


class Function(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


HEADS = {
    "softmax": (2, nn.Softmax(1)),
    "log-softmax": (2, nn.LogSoftmax(1)),
    "log of a softmax": (2, Function(lambda x: x.softmax(-1).log())),
    "the target's probability": (2, Function(lambda x: x.softmax(-1)[:, 1])),
    "a squeezed sigmoid, in place": (1, Function(lambda x: x.squeeze().sigmoid_())),
}


@pytest.mark.parametrize("name", HEADS)
def test_a_final_squashing_is_taken_off(name, tmp_path):
    outputs, head = HEADS[name]
    module = detector(head, outputs=outputs)
    bundle = export_trained(module, X, rate_hz=RATE_HZ, out=tmp_path, int8=False)
    np.testing.assert_allclose(scored(bundle, X).logit, logits(module, X), atol=0.01)


def test_a_final_sigmoid_is_not_trained_as_a_logit(tmp_path):
    def trained(*head):
        settings = TrainSettings(lambda c, t: build(c, t, *head), teacher="none", max_steps=30)
        bundle = export_bundle(settings, from_epochs(X, Y, RATE_HZ), out=tmp_path, int8=False)
        return scored(bundle, X).logit

    np.testing.assert_array_equal(trained(nn.Sigmoid()), trained())


def test_a_builder_that_loads_weights_is_told_of_export_trained(tmp_path):
    module, notes = detector(), []
    before = logits(module, X)
    for builder in (build, lambda channels, samples: module):
        notes.clear()
        settings = TrainSettings(builder, teacher="none", max_steps=2)
        epochs = from_epochs(X, Y, RATE_HZ)
        export_bundle(settings, epochs, out=tmp_path, int8=False, note=notes.append)
        assert any("export_trained" in note for note in notes) == (builder is not build)
    np.testing.assert_array_equal(logits(module, X), before)


@pytest.mark.parametrize(
    ("layer", "int8", "message"),
    [
        (nn.GELU(), True, r"layer 1 \(GELU\) has no int8 form"),
        (Function(lambda x: torch.fft.fft(x).abs()), False, "no ONNX form"),
        (Function(lambda x: nn.functional.dropout(x)), False, "must not be random"),
        (Function(lambda x: (x, x)), False, "gives a tuple"),
    ],
)
def test_what_cannot_work_is_named_before_training(layer, int8, message, tmp_path):
    def builder(channels, samples):
        return nn.Sequential(nn.Identity(), layer, nn.Flatten(), nn.Linear(72, 1))

    def last(channels, samples):
        return nn.Sequential(build(channels, samples), layer)

    settings = TrainSettings(last if "tuple" in message else builder)
    with pytest.raises(P300EdgeError, match=message):
        export_bundle(
            settings,
            from_epochs(X, Y, RATE_HZ),
            out=tmp_path,
            int8=int8,
            progress=lambda *phase: pytest.fail(f"{phase} began"),
        )


@pytest.mark.parametrize(
    ("module", "epochs", "message"),
    [
        (detector().state_dict(), X, "module is a OrderedDict"),
        (detector(), X[:, :2], "does not run on epochs of 2 channels x 24 samples"),
        (detector(outputs=3), X, r"return \(batch, 1\) or \(batch, 2\)"),
        (detector(), bump_recording(flashes=40), "is continuous"),
        (detector(), [], "epochs is empty"),
        (detector(units=0.0), X, "no finite logits"),
    ],
)
def test_bad_arguments_are_named(module, epochs, message, tmp_path):
    with pytest.raises(P300EdgeError, match=message):
        export_trained(module, epochs, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore:.*jit.* is deprecated")
def test_torchscript_is_named(tmp_path):
    with pytest.raises(P300EdgeError, match="it is TorchScript"):
        export_trained(torch.jit.trace(detector(), torch.from_numpy(X)), X, out=tmp_path)


def test_its_checkpoint_opens_with_the_builder(exported):
    checkpoint = load_checkpoint(exported.path, lambda c, t: build(c, t, nn.Sigmoid()))
    actual = checkpoint.logits([from_epochs(X, Y, RATE_HZ)])
    np.testing.assert_allclose(actual, logits(detector(), X), atol=0.01)
    with pytest.raises(P300EdgeError, match="weights of other layers"):
        load_checkpoint(exported.path, lambda c, t: build(c, t, outputs=2))


def test_a_custom_model_teaches_without_its_code(exported, tmp_path):
    epochs, labels = bumps(2)
    np.savez(tmp_path / "e.npz", X=epochs, y=labels, sfreq=RATE_HZ)
    student = ("--model", "fcnn", "--max-steps", "200", "--out", tmp_path / "student")
    outcome = p300edge("train", tmp_path / "e.npz", "--teacher", exported.path, *student)
    assert outcome.status == 0, outcome.stderr
    learnt = load_checkpoint(tmp_path / "student").logits([from_epochs(X, Y, RATE_HZ)])
    assert np.corrcoef(learnt, logits(detector(), X))[0, 1] > 0.95


@pytest.mark.parametrize(
    ("name", "kind"),
    [("a.pt", "a PyTorch file"), ("a.onnx", "an ONNX file"), ("a.txt", "no checkpoint")],
)
def test_another_kind_of_file_given_to_from_is_told_what_it_is(name, kind, tmp_path):
    torch.save(detector().state_dict(), tmp_path / name)
    outcome = p300edge("export", "--from", tmp_path / name, "--out", tmp_path / "out")
    assert outcome.status == 1
    assert f"{name} is {kind}" in outcome.stderr


def test_a_host_without_a_library_keeps_its_bundle(tmp_path, monkeypatch):
    monkeypatch.setattr(native, "this_machine", lambda: ("plan9", "m68k"))
    monkeypatch.setattr(c, "build_libraries", lambda *arguments: [])
    bundle = export_trained(detector(), X, rate_hz=RATE_HZ, out=tmp_path, qat=False)
    assert list(bundle.figures["engines"]) == ["numpy", "tflite", "onnx"]
    assert len(scored(bundle, X).logit) == len(X)
