import json
from dataclasses import replace

import numpy as np
import pytest

from p300edge.runtime.arithmetic import fixed_point, rescale
from p300edge.runtime.codec import decode, encode
from p300edge.runtime.reference import ReferenceEngine
from tests.random_graphs import GraphBuilder, random_graph, random_inputs


def test_rescaling_rounds_halves_away_from_zero():
    quarters = np.array([-10, -6, -2, 2, 6, 10])
    assert rescale(quarters, fixed_point(0.25)).tolist() == [-3, -2, -1, 1, 2, 3]


def test_a_mantissa_that_rounds_up_to_one_carries_into_the_shift():
    assert fixed_point(0.25 - 2**-50) == (2**30, 1)


@pytest.mark.parametrize("seed", range(10))
def test_a_graph_survives_json(seed):
    graph = random_graph(seed)
    epochs = random_inputs(graph.input_shape)
    copy = decode(json.loads(json.dumps(encode(graph))))
    np.testing.assert_array_equal(ReferenceEngine(copy)(epochs), ReferenceEngine(graph)(epochs))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weight": np.full((1, 2, 3), -128, np.int8)}, "within"),
        ({"weight": np.ones((1, 2, 3))}, "int8 weights"),
        ({"bias": np.array([2**30], np.int32)}, "overflow"),
        ({"weight_scale": np.array([2], np.float32)}, "shifts"),
        ({"weight": np.ones((1, 5, 3), np.int8)}, "do not fit 2 channels"),
    ],
)
def test_a_graph_refuses_what_kernels_cannot_run(change, message):
    graph = GraphBuilder(np.random.default_rng(0), 2, 3).finish(0)
    (node,) = graph.nodes
    with pytest.raises(ValueError, match=message):
        replace(graph, nodes=(replace(node, op=replace(node.op, **change)),))
