"""Each network gets as far as the catalog says: to four exact engines, or to float ONNX."""

import numpy as np
import pytest
import torch

from p300edge.export.bundle import write_int8_files, write_manifest
from p300edge.export.onnx import onnx_from_torch
from p300edge.firmware_bridge.simulator import simulated_engine
from p300edge.quantize.trace import require_int8
from p300edge.quantize.untrained import noise_front_end, untrained
from p300edge.runtime.engines import import_onnxruntime, open_engine
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.ops import Shape
from p300edge.train.models.catalog import ARCHITECTURES
from p300edge.train.network import network_logits
from tests.c_programs import CALIBRATION

INT8_SHAPES = {
    "eeginception": (8, 128),
    "deepconvnet": (3, 93),
    "oclnn": (6, 206),
    "fcnn": (6, 206),
    "bn3": (6, 206),
    "gtncnn": (3, 150),
}
LAYER_IN_THE_WAY = {
    "cnn1": "sigmoid",
    "cnnr": "hidden2",
    "shallowconvnet": "square",
    "cnnblstm": "lstm1",
}


@pytest.mark.parametrize("name", INT8_SHAPES)
def test_int8_is_identical_on_numpy_c_the_simulated_m4_and_tflite_micro(name, tmp_path):
    _, quantized = untrained(name, *INT8_SHAPES[name])
    model = {"front_end": quantized.front_end, "graph": quantized.graph, "calibration": CALIBRATION}
    write_int8_files(tmp_path, **model, prefix="p300")
    bundle = write_manifest(tmp_path, model=name, **model, prefix="p300", figures={}, provenance={})
    rng, shape = np.random.default_rng(0), (8, *INT8_SHAPES[name])
    usual = np.clip(rng.normal(0, 30, shape), -127, 127)
    epochs = np.concatenate([usual, rng.choice([-128, 127], shape)[:2]]).astype(np.int8)

    logits = open_engine(bundle, "numpy")(epochs).tolist()
    assert len(set(logits)) > 3
    assert open_engine(bundle, "c")(epochs).tolist() == logits
    assert open_engine(bundle, "tflm")(epochs).tolist() == logits
    assert simulated_engine(bundle, "cortex-m4")(epochs).tolist() == logits


@pytest.mark.parametrize("name", LAYER_IN_THE_WAY)
def test_int8_of_a_float_model_names_the_layer_and_suggests_distilling(name):
    module = ARCHITECTURES[name].build(2, 50).eval()
    with pytest.raises(P300EdgeError, match=f"layer {LAYER_IN_THE_WAY[name]}.*distil"):
        require_int8(ARCHITECTURES[name], module, noise_front_end(2, 50))


@pytest.mark.parametrize("name", ["cnn1", "shallowconvnet", "cnnblstm"])
def test_a_float_models_onnx_gives_its_logits_for_any_batch(name):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        module = ARCHITECTURES[name].build(2, 60).eval()
    session = import_onnxruntime().InferenceSession(onnx_from_torch(module, Shape(2, 60)))
    for batch in (1, 5):
        epochs = np.random.default_rng(batch).normal(size=(batch, 2, 60)).astype(np.float32)
        (logits,) = session.run(None, {"epochs": epochs})
        np.testing.assert_allclose(logits[:, 0], network_logits(module, epochs), atol=1e-4)
