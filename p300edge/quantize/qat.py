"""Quantization-aware training with Brevitas: the int8 network learns to match the float one."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from p300edge.quantize.floats import apply, float_logits
from p300edge.quantize.scales import ScaleGroup
from p300edge.runtime.graph import Network
from p300edge.runtime.ops import Conv, Crop, MaxPool
from p300edge.runtime.progress import Progress

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # of optional packages that only its other features need
    from brevitas.nn import QuantConv1d, QuantIdentity
    from brevitas.quant import Int8ActPerTensorFloatMinMaxInit, Int8WeightPerChannelFloat

STEPS = 100
_BATCH = 64
_LEARNING_RATE = 2e-3  # relative to the size of each layer's weights


class _FakeQuantized(nn.Module):
    """The network with every weight and tensor rounded as in the integer graph.

    Biases stay float: rounding them to int32 changes nothing that training could notice.
    """

    def __init__(self, network: Network, groups: Sequence[ScaleGroup]) -> None:
        super().__init__()
        self.network = network
        self.group_of = {tensor: i for i, group in enumerate(groups) for tensor in group.tensors}
        self.rounders = nn.ModuleList(_rounder(group.scale) for group in groups)
        self.convs: Any = nn.ModuleDict(
            {
                str(index): _quant_conv(node.op, network.shapes[node.inputs[0]].channels)
                for index, node in enumerate(network.nodes)
                if isinstance(node.op, Conv)
            }
        )

    def forward(self, epochs: Tensor) -> Tensor:
        tensors = [self.rounders[self.group_of[0]](epochs)]
        for index, node in enumerate(self.network.nodes):
            inputs = [tensors[tensor] for tensor in node.inputs]
            if isinstance(node.op, Conv):
                y = self.convs[str(index)](nn.functional.pad(inputs[0], node.op.pad))
            else:
                y = apply(node.op, *inputs)
            on_grid = isinstance(node.op, Crop | MaxPool)
            tensors.append(y if on_grid else self.rounders[self.group_of[index + 1]](y))
        return tensors[-1][:, 0, 0]


def _rounder(scale: float) -> nn.Module:
    return QuantIdentity(
        act_quant=Int8ActPerTensorFloatMinMaxInit,
        scaling_impl_type="const",
        min_val=-128 * scale,
        max_val=127 * scale,
    )


def _quant_conv(op: Conv, inputs: int) -> nn.Module:
    layer = QuantConv1d(
        inputs,
        op.outputs,
        op.taps,
        stride=op.stride,
        dilation=op.dilation,
        groups=inputs if op.depthwise else 1,
        bias=True,
        weight_quant=Int8WeightPerChannelFloat,
    )
    with torch.no_grad():
        layer.weight.copy_(torch.tensor(op.weight))
        layer.bias.copy_(torch.tensor(op.bias))
    return layer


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
    optimiser = torch.optim.Adam(
        {"params": layer.parameters(), "lr": _LEARNING_RATE * layer.weight.abs().mean().item()}
        for layer in model.convs.values()
    )
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for step in range(steps):
        batch = epochs[rng.integers(len(epochs), size=_BATCH)]
        wanted = torch.from_numpy(float_logits(network, batch))
        loss = nn.functional.mse_loss(model(torch.from_numpy(batch)), wanted)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        progress("quantization-aware training", step + 1, steps)

    nodes = list(network.nodes)
    for index, node in enumerate(nodes):
        if isinstance(node.op, Conv):
            layer = model.convs[str(index)]
            weight, bias = (p.detach().double().numpy() for p in (layer.weight, layer.bias))
            nodes[index] = replace(node, op=replace(node.op, weight=weight, bias=bias))
    return Network(network.input_shape, tuple(nodes))
