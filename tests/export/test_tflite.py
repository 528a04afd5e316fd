import subprocess
import sys

import numpy as np
import pytest
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter

from p300edge.export.tflite import tflite_model
from p300edge.quantize.untrained import untrained
from p300edge.runtime.engines import tflm_engine
from p300edge.runtime.reference import ReferenceEngine
from p300edge.train.models.catalog import ARCHITECTURES
from tests.bundles import untrained_graph
from tests.random_graphs import GraphBuilder, random_graph, random_inputs

CONVOLUTION_OPTIONS = (schema.Conv2DOptionsT, schema.DepthwiseConv2DOptionsT)


@pytest.mark.parametrize("first_seed", range(0, 300, 50))
def test_tflite_micro_equals_the_reference_on_random_graphs(first_seed):
    for seed in range(first_seed, first_seed + 50):
        graph = random_graph(seed)
        epochs = random_inputs(graph.input_shape, seed=seed)
        actual = tflm_engine(tflite_model(graph))(epochs)
        np.testing.assert_array_equal(actual, ReferenceEngine(graph)(epochs), f"seed {seed}")


@pytest.mark.parametrize("function", ["relu6", "leaky_relu"])
def test_tflite_micro_equals_the_reference_on_the_activations_of_users_models(function):
    for seed in range(40):
        build = GraphBuilder(np.random.default_rng(seed), 3, 9)
        wide = build.conv(0, 4, 3, scale=float(np.float32(0.02 + seed / 201)))
        graph = build.finish(build.activation(wide, function))
        epochs = random_inputs(graph.input_shape, 64)
        actual = tflm_engine(tflite_model(graph))(epochs)
        np.testing.assert_array_equal(actual, ReferenceEngine(graph)(epochs), f"seed {seed}")


def convolutions(graph):
    """Of each in the file: its options, the samples it is given, its span and its outputs."""
    (subgraph,) = schema.ModelT.InitFromPackedBuf(tflite_model(graph)).subgraphs
    for operator in subgraph.operators:
        if isinstance(options := operator.builtinOptions, CONVOLUTION_OPTIONS):
            tensors = (*operator.inputs[:2], *operator.outputs)
            samples, taps, steps = (subgraph.tensors[tensor].shape[2] for tensor in tensors)
            yield options, samples, (taps - 1) * options.dilationWFactor + 1, steps


def test_no_convolution_takes_a_form_that_cmsis_nn_gets_wrong_with_helium():
    strided = 0
    for graph in [untrained_graph("bcnn", 8, 206), *map(random_graph, range(200))]:
        for options, samples, span, steps in convolutions(graph):
            strided += options.strideW > 1
            if options.padding == schema.Padding.SAME:
                assert options.strideW == 1 and span <= samples
            else:
                assert (steps - 1) * options.strideW + span == samples
    assert strided > 50


@pytest.mark.parametrize("npu", ["ethos-u55-128", "ethos-u85-256"])
@pytest.mark.parametrize("model", ["bcnn", "sepconv1d", "eegtcnet"])
def test_vela_places_a_default_model_wholly_on_an_ethos_u(model, npu, tmp_path):
    sizes = ARCHITECTURES[model].default_sizes(62.5, 50)
    (tmp_path / "m.tflite").write_bytes(tflite_model(untrained(model, 8, 50, **sizes)[1].graph))
    vela = [sys.executable, "-m", "ethosu.vela", "m.tflite", "--accelerator-config", npu]
    subprocess.run(vela, cwd=tmp_path, check=True, capture_output=True)
    placed = schema.ModelT.InitFromPackedBuf((tmp_path / "output/m_vela.tflite").read_bytes())
    codes = [placed.operatorCodes[op.opcodeIndex] for op in placed.subgraphs[0].operators]
    assert [code.customCode for code in codes] == [b"ethos-u"]


def test_random_graphs_can_tell_engines_apart():
    graphs = [random_graph(seed) for seed in range(50)]
    distinct = [len(set(ReferenceEngine(g)(random_inputs(g.input_shape)))) for g in graphs]
    assert np.quantile(distinct, 0.2) >= 10


@pytest.mark.parametrize("model", ["bcnn", "sepconv1d", "eegnet", "eegtcnet"])
def test_no_tensor_is_float(model):
    interpreter = Interpreter(model_content=tflite_model(untrained_graph(model, 15, 205)))
    assert {t["dtype"] for t in interpreter.get_tensor_details()} == {np.int8, np.int32}
    (source,), (result,) = interpreter.get_input_details(), interpreter.get_output_details()
    assert (source["dtype"], source["shape"].tolist()) == (np.int8, [1, 1, 205, 15])
    assert (result["dtype"], result["shape"].tolist()) == (np.int8, [1, 1])


def test_weights_are_aligned_for_use_in_place():
    content = tflite_model(untrained_graph("eegtcnet", 15, 205))
    model, start = schema.Model.GetRootAs(content), np.frombuffer(content, np.uint8).ctypes.data
    buffers = [model.Buffers(i).DataAsNumpy() for i in range(1, model.BuffersLength())]
    assert {(data.ctypes.data - start) % 16 for data in buffers} == {0}


def test_litert_gives_the_same_logits_when_resized_to_a_batch():
    graph = untrained_graph("eegtcnet", 15, 205)
    epochs = random_inputs(graph.input_shape, 8).transpose(0, 2, 1)[:, None].copy()

    def run(batch):
        interpreter = Interpreter(model_content=tflite_model(graph))
        interpreter.resize_tensor_input(0, batch.shape)
        interpreter.allocate_tensors()
        interpreter.set_tensor(0, batch)
        interpreter.invoke()
        return interpreter.get_tensor(interpreter.get_output_details()[0]["index"])[:, 0].tolist()

    assert run(epochs) == [run(epoch[None])[0] for epoch in epochs]
