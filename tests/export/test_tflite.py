import numpy as np
import pytest
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter

from p300edge.export.tflite import tflite_model
from p300edge.runtime.engines import tflm_engine
from p300edge.runtime.reference import ReferenceEngine
from tests.bundles import untrained_graph
from tests.random_graphs import random_graph, random_inputs


@pytest.mark.parametrize("first_seed", range(0, 300, 50))
def test_tflite_micro_equals_the_reference_on_random_graphs(first_seed):
    for seed in range(first_seed, first_seed + 50):
        graph = random_graph(seed)
        epochs = random_inputs(graph.input_shape, seed=seed)
        actual = tflm_engine(tflite_model(graph))(epochs)
        np.testing.assert_array_equal(actual, ReferenceEngine(graph)(epochs), f"seed {seed}")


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
