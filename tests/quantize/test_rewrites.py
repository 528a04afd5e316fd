import numpy as np
import pytest
import torch
from torch import nn

from p300edge.quantize import rewrites
from p300edge.quantize.floats import float_logits, float_tensors
from p300edge.quantize.prune import drop_unused_steps
from p300edge.quantize.quantizer import rewrite
from p300edge.quantize.scales import balance_channels
from p300edge.quantize.trace import trace
from p300edge.quantize.untrained import noise_front_end, untrained
from p300edge.runtime.graph import Network, Node
from p300edge.runtime.ops import Conv, Shape
from p300edge.train.models.architecture import as_logit
from p300edge.train.models.catalog import ARCHITECTURES
from tests.random_graphs import random_graph


def noise(shape):
    return np.random.default_rng(0).normal(size=(6, *shape))


def traced(model, channels, samples):
    return trace(untrained(model, channels, samples)[0], Shape(channels, samples))


def assert_same_function(before, after):
    epochs = noise(before.input_shape)
    expected = float_logits(before, epochs)
    np.testing.assert_allclose(float_logits(after, epochs), expected, rtol=1e-9, atol=1e-9)


def names(network):
    return [node.name for node in network.nodes]


def test_batch_norm_folds_into_the_convolution_before_it():
    before = traced("eegtcnet", 4, 130)
    after = rewrites.fold_batch_norm(before)
    assert sum("norm" in name for name in names(before)) == 7
    assert not any("norm" in name for name in names(after))
    assert_same_function(before, after)


def test_batch_norm_after_an_activation_folds_forward_through_a_pool():
    norm = nn.BatchNorm1d(3)
    norm(3 * torch.randn(8, 3, 8) + 1)
    module = nn.Sequential(nn.ELU(), norm, nn.AvgPool1d(2), nn.Flatten(), nn.Linear(12, 1))
    before = trace(module, Shape(3, 8))
    after = rewrites.fold_batch_norm(before)
    assert names(after) == ["0", "2", "4"]
    assert_same_function(before, after)


def test_an_input_norm_ahead_of_padding_moves_into_the_front_end():
    before, old = rewrites.fold_batch_norm(traced("bcnn", 4, 50)), noise_front_end(4, 50)
    after, new = rewrites.fold_input_norm(before, old)
    assert names(before) == ["norm", *names(after)]
    levels = (4000 * noise((50, 4))).astype(np.int16)
    np.testing.assert_allclose(
        float_logits(after, new.to_float(levels).transpose(0, 2, 1)),
        float_logits(before, old.to_float(levels).transpose(0, 2, 1)),
        atol=1e-4,
    )
    assert np.abs(new.to_float(levels) / new.scale).max() < 127.01


def test_the_spatial_filter_goes_first():
    before = rewrites.fold_batch_norm(traced("eegnet", 15, 205))
    after = rewrites.spatial_filter_first(before)
    assert sum(after.node_macs[:2]) == 16 * 15 * 205 + 16 * 32 * 205
    assert (max(before.shapes), max(after.shapes)) == ((8 * 15, 205), (16, 205))
    assert_same_function(before, after)


@pytest.mark.parametrize(("model", "macs"), [("bcnn", 3225), ("sepconv1d", 4100)])
def test_a_separable_convolution_is_merged_only_if_that_is_cheaper(model, macs):
    network = rewrites.fold_batch_norm(traced(model, 8, 206))
    before, _ = rewrites.fold_input_norm(network, noise_front_end(8, 206))
    after = rewrites.merge_convolutions(before)
    assert after.macs == macs
    assert_same_function(before, after)


def test_steps_that_never_reach_the_output_are_dropped():
    before = traced("eegtcnet", 4, 205)
    after = drop_unused_steps(before)
    last = names(after).index("tcn2.conv2")
    assert (after.shapes[last + 1], after.nodes[last].op.taps) == ((12, 1), 2)
    assert_same_function(before, after)


def test_channels_between_convolutions_get_one_spread():
    before = traced("sepconv1d", 5, 60)
    epochs = noise(before.input_shape) * np.array([1, 10, 100, 1, 1])[:, None]
    after = balance_channels(before, epochs)
    np.testing.assert_allclose(float_tensors(after, epochs)[1].square().mean(dim=(0, 2)), 1)
    assert_same_function(before, after)


def as_float(graph):
    def op(index, node):
        if not isinstance(node.op, Conv):
            return node.op
        (in_scale, _), conv = graph.node_scales(index), node.op
        geometry = {
            name: getattr(conv, name) for name in ("depthwise", "stride", "dilation", "pad")
        }
        weight = conv.weight * conv.weight_scale.astype(float)[:, None, None]
        return Conv(weight=weight, bias=conv.bias * conv.weight_scale * in_scale, **geometry)

    nodes = (Node(node.name, op(i, node), node.inputs) for i, node in enumerate(graph.nodes))
    return Network(graph.input_shape, tuple(nodes))


@pytest.mark.parametrize(
    "step",
    [
        rewrites.fold_batch_norm,
        rewrites.spatial_filter_first,
        rewrites.merge_convolutions,
        drop_unused_steps,
    ],
)
def test_no_rewrite_changes_a_random_network_or_adds_to_its_cost(step):
    for seed in range(150):
        before = as_float(random_graph(seed))
        after = step(before)
        assert after.macs <= before.macs
        assert_same_function(before, after)


@pytest.mark.parametrize("model", [name for name, a in ARCHITECTURES.items() if a.int8])
@pytest.mark.parametrize("channels", [1, 6])
def test_all_rewrites_together_keep_the_module(model, channels):
    module, _ = untrained(model, channels, 131)
    own = noise_front_end(channels, 131)
    network, front_end = rewrite(module, own)
    levels = (2000 * noise((131, channels))).astype(np.int16)
    expected = as_logit(module(torch.from_numpy(own.to_float(levels)).transpose(1, 2))).detach()
    actual = float_logits(network, front_end.to_float(levels).transpose(0, 2, 1))
    np.testing.assert_allclose(actual, expected, atol=1e-3, rtol=1e-3)
