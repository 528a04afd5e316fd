import numpy as np
import onnx
import onnxruntime
import pytest
import torch

from p300edge.export.onnx import onnx_from_torch, onnx_model
from p300edge.quantize.untrained import untrained
from p300edge.runtime.ops import Shape
from p300edge.runtime.reference import ReferenceEngine
from p300edge.train.models.eegtcnet import EEGTCNet
from tests.random_graphs import random_graph, random_inputs


def run(model, epochs):
    options = onnxruntime.SessionOptions()
    options.add_session_config_entry("session.x64quantprecision", "1")
    session = onnxruntime.InferenceSession(model, options)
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


def test_the_int8_file_stores_no_float_weights():
    constants = onnx.load_from_string(onnx_model(untrained("eegnet", 5, 131)[1].graph)).graph
    kernels = [constant for constant in constants.initializer if len(constant.dims) == 3]
    assert [kernel.data_type for kernel in kernels] == [onnx.TensorProto.INT8] * 5
