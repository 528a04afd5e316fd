"""Graphs that reach the corners of the C kernels, which random graphs seldom do."""

from functools import cache

import numpy as np

from p300edge.runtime.graph import Graph
from p300edge.runtime.ops import AvgPool, Concat, Crop, MaxPool, QuantConv
from p300edge.runtime.reference import ReferenceEngine
from tests.random_graphs import GraphBuilder, random_graph, random_inputs


def _builder(channels, samples):
    return GraphBuilder(np.random.default_rng(channels * 1000 + samples), channels, samples)


def _ending_here(build):
    return Graph(build.shapes[0], tuple(build.nodes), tuple(build.scales))


def windows_that_overlap_by_half():
    build = _builder(8, 206)
    x = build.activation(build.conv(0, 1, 16, stride=8, pad=(4, 4)), "tanh")
    return build.finish(build.conv(x, 1, 6, stride=3, pad=(1, 2)))


def windows_that_overlap_many_times():
    """They lie one, two and four positions from the next that starts at a whole word."""
    build = _builder(8, 150)
    x = build.activation(build.conv(0, 1, 17, stride=2, pad=(4, 4)), "tanh")
    x = build.conv(build.conv(x, 7, 1), 1, 16, stride=2, pad=(4, 3))
    return build.finish(build.conv(build.conv(x, 3, 1), 2, 13, pad=(12, 0)))


def causal_filters_and_pools_within_a_tile():
    build = _builder(8, 51)
    x = build.activation(build.conv(0, 16, 12, depthwise=True, pad=(5, 5)), "elu")
    x = build.conv(build.node(AvgPool(2, 2), x), 16, 7, depthwise=True, pad=(3, 3))
    x = build.conv(build.node(MaxPool(3, 3), x), 16, 4, depthwise=True, stride=2, pad=(2, 2))
    x = build.activation(build.conv(x, 12, 4, pad=(3, 0)), "elu")
    return build.finish(build.add(build.conv(x, 12, 4, pad=(3, 0)), x))


def short_windows_of_every_size():
    build, x = _builder(15, 139), 0
    for outputs, function in (
        (11, "elu"),
        (8, None),
        (4, "tanh"),
        (2, None),
        (3, None),
        (16, None),
    ):
        x = build.conv(x, outputs, 1)
        x = build.activation(x, function) if function else x
    return build.finish(build.activation(build.conv(x, 4, 1, stride=2), "relu"))


def long_depthwise_filters_and_pools():
    build = _builder(3, 150)
    x = build.activation(build.conv(0, 9, 67, depthwise=True, pad=(33, 33)), "elu")
    x = build.conv(build.node(AvgPool(4, 2), x), 9, 52, depthwise=True, stride=2, pad=(25, 26))
    x = build.conv(build.node(MaxPool(2, 1), x), 9, 16, depthwise=True, stride=3, pad=(20, 20))
    return build.finish(build.node(AvgPool(19, 1), x))


def weights_too_many_to_widen():
    build = _builder(37, 21)
    x = build.activation(build.conv(0, 35, 5, pad=(2, 2)), "elu")
    return build.finish(build.conv(x, 37, build.shapes[x].samples))


def tensors_with_several_readers():
    build = _builder(5, 40)
    middle = build.node(Crop(7, 30), 0)
    padded = build.conv(middle, 5, 7, pad=(3, 3), scale=build.scales[0])
    early = build.node(Crop(0, 23), 0)
    both = build.add(early, build.node(Crop(1, 24), 0))
    doubled = build.add(both, both)
    x = build.node(Concat(), padded, early, padded)
    x = build.conv(build.node(Crop(2, 20), x), 5, 3, pad=(4, 3))
    return build.finish(build.add(x, doubled))


def taps_that_meet_only_padding():
    build = _builder(6, 3)
    x = build.conv(0, 7, 4, dilation=2, pad=(6, 0))
    x = build.conv(x, 7, 9, depthwise=True, dilation=2, pad=(5, 11))
    return build.finish(build.conv(x, 2, 1, stride=9, pad=(7, 11)))


def tiled_graph(seed):
    """Random sizes for the layers that slide, skip padding or pool within a tile."""
    rng = np.random.default_rng(seed)

    def pick(low, high):
        return int(rng.integers(low, high + 1))

    build = GraphBuilder(rng, pick(1, 12), pick(60, 130))
    taps, size = pick(2, 42), pick(1, 4)
    outputs = build.shapes[0].channels * pick(1, 2)
    pad = (pick(0, taps), pick(0, taps))
    x = build.conv(0, outputs, taps, depthwise=True, stride=pick(1, 2), pad=pad)
    x = build.node([AvgPool, MaxPool][pick(0, 1)](size, size), build.activation(x, "elu"))
    x = build.conv(x, pick(2, 16), 1)
    stride = pick(1, 3)
    taps = stride * pick(3, 10) + pick(0, stride - 1)
    x = build.conv(x, pick(1, 2), taps, stride=stride, pad=(taps // 2, taps // 2))
    x = build.conv(build.node(Crop(0, min(build.shapes[x].samples, 40)), x), 4 * pick(1, 4), 1)
    return build.finish(build.conv(x, pick(6, 12), 4, stride=pick(1, 9), pad=(pick(3, 9), 0)))


def _scaled_by(factor, depthwise):
    """The logit is the input times the factor, so a rounding error is not averaged away."""
    build = _builder(1, 1)
    one = np.ones((1, 1, 1), np.int8)
    op = QuantConv(
        weight=one,
        bias=np.zeros(1, np.int32),
        weight_scale=np.float32([factor]),
        depthwise=depthwise,
    )
    build.scales[0] = 1.0
    build.node(op, 0, scale=1.0)
    return _ending_here(build)


def _averaged(size, filtered):
    build = _builder(1, size)
    build.node(AvgPool(size, size), build.conv(0, 1, 1, depthwise=True) if filtered else 0)
    return _ending_here(build)


def sum_near_the_accumulator_limit():
    build = _builder(64, 90)
    op = QuantConv(
        weight=np.full((1, 64, 90), -127, np.int8),
        bias=np.int32([2**30 - 1 - 128 * 127 * 64 * 90]),
        weight_scale=np.float32([1.3 * 2**-24]),
    )
    build.node(op, 0)
    return _ending_here(build)


FIRST_TILED_SEED = 1000
CORNERS = {
    make.__name__: make
    for make in (
        *(windows_that_overlap_by_half, short_windows_of_every_size),
        *(windows_that_overlap_many_times, causal_filters_and_pools_within_a_tile),
        *(long_depthwise_filters_and_pools, weights_too_many_to_widen),
        *(tensors_with_several_readers, taps_that_meet_only_padding),
        sum_near_the_accumulator_limit,
    )
}
ROUNDING = {
    "ties_of_a_convolution": lambda: _scaled_by(0.25, False),
    "ties_of_a_depthwise_one": lambda: _scaled_by(0.375, True),
    "ties_of_a_pool_of_4": lambda: _averaged(4, False),
    "ties_of_a_pool_of_6": lambda: _averaged(6, False),
    "ties_of_a_pool_of_2": lambda: _averaged(2, True),
    "ties_of_a_pool_of_126": lambda: _averaged(126, False),
    "ties_of_a_pool_of_130": lambda: _averaged(130, False),
    "ties_of_a_fused_pool": lambda: _averaged(6, True),
}


@cache
def case(name):
    """For a name above or a random graph's seed: the graph, inputs, and the reference's logits."""
    if isinstance(name, int):
        graph = (random_graph if name < FIRST_TILED_SEED else tiled_graph)(name)
    else:
        graph = (CORNERS | ROUNDING)[name]()
    if graph.input_shape == (1, 1):
        epochs = np.arange(-128, 128).astype(np.int8).reshape(-1, 1, 1)
    else:
        epochs = random_inputs(graph.input_shape, 200 if name in ROUNDING else 19)
    return graph, epochs, ReferenceEngine(graph)(epochs)
