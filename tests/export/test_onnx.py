import os
import subprocess
import sys

import numpy as np
import onnx
import pytest
import torch

from p300edge.export.onnx import onnx_from_torch, onnx_model
from p300edge.quantize.untrained import untrained
from p300edge.runtime.engines import import_onnxruntime
from p300edge.runtime.ops import Shape
from p300edge.runtime.reference import ReferenceEngine
from p300edge.train.models.eegtcnet import EEGTCNet
from tests.random_graphs import GraphBuilder, random_graph, random_inputs


def run(model, epochs):
    """As a user would: with no option."""
    onnx.checker.check_model(onnx.load_from_string(model), full_check=True)
    session = import_onnxruntime().InferenceSession(model)
    return session.run(["logit"], {"epochs": epochs.astype(np.float32)})[0]


def test_the_float_file_equals_pytorch():
    module, quantized = untrained("eegtcnet", 5, 131)
    epochs = torch.randn(7, 5, 131)
    actual = run(onnx_model(quantized.network), epochs.numpy())
    np.testing.assert_allclose(actual, module(epochs).detach(), atol=1e-5)


def test_pytorchs_own_export_takes_any_batch():
    module, epochs = EEGTCNet(3, 70).eval(), torch.randn(5, 3, 70)
    actual = run(onnx_from_torch(module, Shape(3, 70)), epochs.numpy())
    np.testing.assert_allclose(actual, module(epochs).detach(), atol=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_the_int8_file_is_within_a_few_steps_of_the_reference(seed):
    graph = random_graph(seed)
    epochs = random_inputs(graph.input_shape)
    steps = run(onnx_model(graph), epochs * graph.scales[0])[:, 0] / graph.scales[-1]
    assert np.abs(np.rint(steps) - ReferenceEngine(graph)(epochs)).max() <= 3


@pytest.mark.parametrize("function", ["relu6", "leaky_relu"])
def test_an_activation_of_users_models_follows_the_reference(function):
    build = GraphBuilder(np.random.default_rng(0), 3, 9)
    graph = build.finish(build.activation(build.conv(0, 4, 3, scale=0.125), function))
    epochs = random_inputs(graph.input_shape)
    steps = run(onnx_model(graph), epochs * graph.scales[0])[:, 0] / graph.scales[-1]
    assert np.abs(np.rint(steps) - ReferenceEngine(graph)(epochs)).max() <= 1


@pytest.mark.parametrize("model", ["bcnn", "sepconv1d", "eegtcnet"])
def test_onnx_runtime_multiplies_no_signed_weight(model, tmp_path):
    """Only its unsigned-by-signed kernels saturate, and only on CPUs that this may not be."""
    onnxruntime, graph = import_onnxruntime(), untrained(model, 5, 131)[1].graph
    options = onnxruntime.SessionOptions()
    options.optimized_model_filepath = str(tmp_path / "run.onnx")
    options.log_severity_level = 3
    onnxruntime.InferenceSession(onnx_model(graph), options)
    for file in (onnx.load_from_string(onnx_model(graph)), onnx.load(tmp_path / "run.onnx")):
        kernels = [constant for constant in file.graph.initializer if len(constant.dims) == 3]
        assert {kernel.data_type for kernel in kernels} == {onnx.TensorProto.UINT8}
    assert "QLinearConv" in {node.op_type for node in file.graph.node}


TELEMETRY_AT_IMPORT = """
import os, sys
from p300edge.runtime import Model

def watch(event, arguments):
    if event == "import" and arguments[0].startswith("onnxruntime"):
        print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
        os._exit(0)  # before the library starts, whatever the answer

sys.addaudithook(watch)
Model.load(sys.argv[1], "onnx")
"""


def test_telemetry_is_off_before_onnx_runtime_is_imported(bundle):
    environment = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"}
    command = [sys.executable, "-c", TELEMETRY_AT_IMPORT, bundle]
    assert subprocess.check_output(command, env=environment, text=True).strip() == "1"
