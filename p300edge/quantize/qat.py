"""Quantization-aware training: the int8 network learns to match the float one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import mse_loss

from p300edge.quantize.floats import apply, convolve, float_logits
from p300edge.quantize.scales import ScaleGroup
from p300edge.runtime.graph import Network
from p300edge.runtime.ops import Activation, Add, AvgPool, Conv
from p300edge.runtime.progress import Progress
from p300edge.train.adam import Adam

STEPS = 100
_BATCH = 64
_LEARNING_RATE = 2e-3  # relative to the size of each layer's weights
_USUAL_STEPS = 32  # of an input; a bias learns as fast as the weight of such an input would


class _FakeQuantized:
    """The network with every weight and tensor rounded as in the integer graph.

    Tensors are counted in int8 steps, so that training does not depend on the signal's unit.
    Biases stay float: rounding them to int32 changes nothing that training could notice.
    """

    def __init__(self, network: Network, groups: Sequence[ScaleGroup]) -> None:
        self.network = network
        self.scales = {tensor: group.scale for group in groups for tensor in group.tensors}
        self.layers: dict[int, tuple[Tensor, Tensor]] = {}
        for index, node in enumerate(network.nodes):
            if isinstance(node.op, Conv):
                weight_unit, bias_unit = self._units(index)
                weight, bias = node.op.weight / weight_unit, node.op.bias / bias_unit
                self.layers[index] = _trainable(weight), _trainable(bias)

    def __call__(self, epochs: Tensor) -> Tensor:
        """Real epochs -> logits in int8 steps."""
        tensors = [_round_to_int8(epochs / self.scales[0])]
        for index, node in enumerate(self.network.nodes):
            op, inputs = node.op, [tensors[tensor] for tensor in node.inputs]
            if isinstance(op, Conv):
                weight, bias = self.layers[index]
                y = _round_to_int8(convolve(op, inputs[0], _round_weights(weight), bias))
            elif isinstance(op, Activation | Add | AvgPool):
                real = (x * self.scales[t] for x, t in zip(inputs, node.inputs, strict=True))
                y = _round_to_int8(apply(op, *real) / self.scales[index + 1])
            else:  # it only picks elements
                y = apply(op, *inputs)
            tensors.append(y)
        return tensors[-1][:, 0, 0]

    def tuned(self) -> Network:
        """The float network with the weights as they are now."""
        nodes = list(self.network.nodes)
        for index, arrays in self.layers.items():
            op, (weight_unit, bias_unit) = nodes[index].op, self._units(index)
            assert isinstance(op, Conv)
            weight, bias = (array.detach().double().numpy() for array in arrays)
            op = replace(op, weight=weight * weight_unit, bias=bias * bias_unit)
            nodes[index] = replace(nodes[index], op=op)
        return Network(self.network.input_shape, tuple(nodes))

    def _units(self, index: int) -> tuple[float, float]:
        source, result = self.scales[self.network.nodes[index].inputs[0]], self.scales[index + 1]
        return result / source, result


def _trainable(values: np.ndarray) -> Tensor:
    return torch.tensor(values, dtype=torch.float32, requires_grad=True)


def _round_to_int8(x: Tensor) -> Tensor:
    """The gradient passes through the rounding, but not through the clipping."""
    x = x.clamp(-128, 127)
    return x + (x.detach().round() - x.detach())


def _round_weights(weight: Tensor) -> Tensor:
    """To 127 steps of each output's largest weight."""
    step = (weight.abs().amax(dim=(1, 2), keepdim=True) / 127).clamp(min=1e-20)
    steps = (weight / step).detach()
    return weight + (steps.round() - steps) * step


def train_quantized(
    network: Network,
    groups: Sequence[ScaleGroup],
    epochs: np.ndarray,
    steps: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Network:
    """The network with weights tuned so that, once rounded, it gives the float one's logits."""
    model = _FakeQuantized(network, groups)
    sizes = [weight.detach().abs().mean().item() for weight, _ in model.layers.values()]
    optimiser = Adam(
        [array for layer in model.layers.values() for array in layer],
        rates=[rate for size in sizes for rate in (size, size * _USUAL_STEPS)],
    )
    inputs = torch.from_numpy(epochs)
    wanted = torch.from_numpy(float_logits(network, epochs) / model.scales[len(network.nodes)])
    for step in range(steps):
        batch = torch.from_numpy(rng.integers(len(epochs), size=_BATCH))
        rate = _LEARNING_RATE * (1 + math.cos(math.pi * step / steps)) / 2
        optimiser.step(mse_loss(model(inputs[batch]), wanted[batch]), rate)
        progress("quantization-aware training", step + 1, steps)
    return model.tuned()
