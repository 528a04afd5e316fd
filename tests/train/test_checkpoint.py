import json
from pathlib import Path

import numpy as np
import pytest
from torch import nn

from p300edge.pipeline import from_epochs
from p300edge.runtime.errors import P300EdgeError
from p300edge.train.checkpoint import CHECKPOINT_FILE, load_checkpoint, save_checkpoint
from p300edge.train.fit import fit
from p300edge.train.settings import TrainSettings
from tests.calibrations import bump_recording

RECORDING = bump_recording(flashes=40)
# A BCNN fitted to `bump_recording(size=1.5)`, which is simulated.
VERSION_1 = Path(__file__).with_name("checkpoint_v1.npz")


def quick(model):
    return fit([RECORDING], TrainSettings(model, teacher="none", max_steps=3)).checkpoint


def rewritten(folder, header=None, **arrays):
    stored = dict(np.load(VERSION_1)) | arrays
    text = json.dumps(json.loads(stored["header"].tobytes()) | (header or {}))
    np.savez(folder / CHECKPOINT_FILE, **stored | {"header": np.frombuffer(text.encode(), "u1")})
    return folder


@pytest.mark.parametrize("model", ["bcnn", "eegtcnet", "toeplitzlda"])
def test_a_saved_checkpoint_scores_the_same(tmp_path, model):
    checkpoint = quick(model)
    save_checkpoint(checkpoint, tmp_path)
    loaded = load_checkpoint(tmp_path)
    np.testing.assert_array_equal(loaded.logits([RECORDING]), checkpoint.logits([RECORDING]))
    assert loaded.calibration == checkpoint.calibration
    assert [path.name for path in tmp_path.iterdir()] == [CHECKPOINT_FILE]


def test_format_1_still_loads_and_detects():
    session = bump_recording(1, size=1.5)
    logits, label = load_checkpoint(VERSION_1).logits([session]), session.flashes.label
    assert np.quantile(logits[label == 1], 0.1) > np.quantile(logits[label == 0], 0.8)


@pytest.mark.parametrize(
    ("file", "logits"),
    [
        ("checkpoint_v1_custom.npz", [0.03114, 0.32757, 0.88070]),  # trained with its sigmoid on
        ("checkpoint_v2.npz", [-4, -1.12, 1.76]),  # from export_trained
    ],
)
def test_a_custom_checkpoint_of_each_format_keeps_its_logits(file, logits):
    def build(channels, samples):
        return nn.Sequential(nn.Flatten(), nn.Linear(channels * samples, 1), nn.Sigmoid())

    checkpoint = load_checkpoint(VERSION_1.with_name(file), build)
    epochs = from_epochs(np.arange(-18.0, 18).reshape(3, 2, 6), None, 32)
    np.testing.assert_allclose(checkpoint.logits([epochs]), logits, atol=1e-4)


def test_a_custom_module_needs_its_builder(tmp_path):
    def build(channels, samples):
        return nn.Sequential(nn.Flatten(), nn.Linear(channels * samples, 1))

    checkpoint = quick(build)
    save_checkpoint(checkpoint, tmp_path)
    with pytest.raises(P300EdgeError, match="not its code"):
        load_checkpoint(tmp_path)
    loaded = load_checkpoint(tmp_path, build)
    np.testing.assert_array_equal(loaded.logits([RECORDING]), checkpoint.logits([RECORDING]))


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(P300EdgeError, match="newer p300edge"):
        load_checkpoint(rewritten(tmp_path, {"version": 3}))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(P300EdgeError, match=f"no {CHECKPOINT_FILE} in"):
        load_checkpoint(tmp_path)


@pytest.mark.parametrize("length", [0, 3, 700, -30])
def test_a_cut_file_is_called_damaged(tmp_path, length):
    (tmp_path / CHECKPOINT_FILE).write_bytes(VERSION_1.read_bytes()[:length])
    with pytest.raises(P300EdgeError, match="damaged"):
        load_checkpoint(tmp_path)


@pytest.mark.parametrize("bias", [np.zeros(5, np.float32), np.array([{}], object)])
def test_a_wrong_shape_or_a_pickle_is_called_damaged(tmp_path, bias):
    with pytest.raises(P300EdgeError, match="damaged"):
        load_checkpoint(rewritten(tmp_path, **{"weights/dense.bias": bias}))
