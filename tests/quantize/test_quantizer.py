from dataclasses import replace

import numpy as np
import pytest
import torch

from p300edge.quantize import qat
from p300edge.quantize.floats import float_logits
from p300edge.quantize.lower import lower
from p300edge.quantize.quantizer import quantize_model, refit_epochs
from p300edge.quantize.scales import choose_scales
from p300edge.quantize.untrained import noise_front_end, untrained
from p300edge.runtime.arithmetic import activation_values, saturate
from p300edge.runtime.codec import encode
from p300edge.runtime.ops import Activation
from p300edge.runtime.reference import ReferenceEngine
from p300edge.train.network import network_logits

MODELS = ["bcnn", "sepconv1d", "eegnet", "eegtcnet"]


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=(n, 4, 70)).astype(np.float32)


def error(quantized, epochs):
    """Of the int8 logits, as a share of the float logits' spread."""
    graph = quantized.graph
    q = saturate(np.rint(epochs / graph.scales[0]))
    exact = float_logits(quantized.network, q * np.float32(graph.scales[0]))
    return (ReferenceEngine(graph)(q) * graph.scales[-1] - exact).std() / exact.std()


@pytest.mark.parametrize("model", MODELS)
def test_int8_follows_float(model):
    module, _ = untrained(model, 4, 70)
    quantized = quantize_model(module, noise_front_end(4, 70), noise(512), max_steps=10)
    assert error(quantized, noise(256, seed=1)) < 0.1


@pytest.mark.parametrize(("model", "norm"), [("bcnn", "norm"), ("bn3", "norm1")])
def test_a_flat_channel_behind_an_input_norm_leaves_the_others_their_steps(model, norm):
    module, _ = untrained(model, 4, 70)
    module.get_submodule(norm).running_mean[1] = module.get_submodule(norm).running_var[1] = 0
    alive, front_end = np.int32([1, 0, 1, 1]), noise_front_end(4, 70)
    front_end = replace(front_end, gain=front_end.gain * alive)
    epochs = noise(256).clip(-3, 3) * np.float32(alive)[:, None]
    quantized = quantize_model(module, front_end, epochs, qat=False)
    steps = refit_epochs(epochs, front_end, quantized.front_end) / quantized.front_end.scale
    logits = ReferenceEngine(quantized.graph)(saturate(np.rint(steps)))
    assert np.corrcoef(logits, network_logits(module, epochs))[0, 1] > 0.99


def test_qat_trains_the_function_that_the_graph_runs():
    network, epochs = untrained("sepconv1d", 4, 70)[1].network, noise(256)
    groups = choose_scales(network, 1 / 32, epochs)
    graph = lower(network, groups)
    simulated = qat._FakeQuantized(network, groups)(torch.from_numpy(epochs)).detach().numpy()
    actual = ReferenceEngine(graph)(saturate(np.rint(epochs * 32)))
    difference = np.abs(np.rint(simulated) - actual)
    assert difference.max() <= 1
    assert difference.mean() < 0.2


def test_qat_mends_a_layer_that_rounds_badly():
    # One large weight, on a silent channel, leaves the others a few int8 steps.
    torch.manual_seed(0)
    module = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(280, 1))
    module[1].weight.data[0, 0] = 3
    epochs = noise(1024).repeat(70, axis=2)[:, :, :70] * np.float32([0, 1, 1, 1])[:, None]
    before, after = (
        error(quantize_model(module, noise_front_end(4, 70), epochs, qat=qat), epochs)
        for qat in (False, True)
    )
    assert after < 0.7 * before


def test_one_seed_gives_one_graph():
    module, _ = untrained("bcnn", 4, 70)
    first, again, other = (
        encode(quantize_model(module, noise_front_end(4, 70), noise(256), seed=seed).graph)
        for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize("factor", [0, 1e-12, 1e6])
def test_dead_and_huge_layers_still_give_a_valid_graph(factor):
    module, _ = untrained("eegtcnet", 4, 70)
    module.blocks.pointwise.weight.data *= factor
    graph = quantize_model(module, noise_front_end(4, 70), noise(64), max_steps=2).graph
    assert ReferenceEngine(graph)(np.zeros((1, 4, 70), np.int8)).shape == (1,)


@pytest.mark.parametrize("model", MODELS)
def test_no_table_entry_is_nearly_a_tie(model):
    for seed in range(3):
        graph = untrained(model, 4, 70, seed)[1].graph
        for index, node in enumerate(graph.nodes):
            if isinstance(node.op, Activation):
                values = activation_values(node.op, *graph.node_scales(index))
                assert np.abs(values % 1 - 0.5).min() > 1e-3
