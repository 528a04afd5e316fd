"""Chooses the activations' scales from calibration epochs, under TFLite's rules."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from p300edge.quantize.floats import apply, float_tensors
from p300edge.runtime.arithmetic import TANH_SCALE
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.graph import Network, keeps_scale
from p300edge.runtime.ops import Activation, Conv

_MAX_VALUES = 20_000  # of a tensor, for the search of its scale
_LOGIT_HEADROOM = 1.1  # later sessions give larger logits, and saturated ones tie


@dataclass(frozen=True)
class ScaleGroup:
    """Tensors that share one scale. A `fixed` scale is set by the front end or by TFLite."""

    tensors: tuple[int, ...]
    scale: float
    fixed: bool


def balance_channels(network: Network, epochs: np.ndarray) -> Network:
    """Gives the channels between two convolutions one spread, as they share one scale.

    The second convolution undoes the change, so the float function stays.
    """
    tensors, nodes = float_tensors(network, epochs), list(network.nodes)
    for first in range(len(nodes) - 1):
        second, *others = network.readers(first + 1)
        a, b = nodes[first].op, nodes[second].op
        if others or not (isinstance(a, Conv) and isinstance(b, Conv)):
            continue
        spread = tensors[first + 1].square().mean(dim=(0, 2)).sqrt().double().numpy()
        spread = np.maximum(spread, spread.max() / 1000) if spread.max() > 0 else spread + 1
        if b.depthwise:
            undo = np.repeat(spread, b.outputs // a.outputs)[:, None, None]
        else:
            undo = spread[None, :, None]
        a = replace(a, weight=a.weight / spread[:, None, None], bias=a.bias / spread)
        nodes[first] = replace(nodes[first], op=a)
        nodes[second] = replace(nodes[second], op=replace(b, weight=b.weight * undo))
    return Network(network.input_shape, tuple(nodes))


def choose_scales(network: Network, input_scale: float, epochs: np.ndarray) -> list[ScaleGroup]:
    """For each group, the scale with the least error from rounding and clipping together."""
    tensors = float_tensors(network, epochs)
    fixed = {0: input_scale}
    for index, node in enumerate(network.nodes):
        if node.op == Activation("tanh"):
            fixed[index + 1] = TANH_SCALE
    groups = []
    for members in _sharing(network):
        required = {fixed[tensor] for tensor in members if tensor in fixed}
        if len(required) > 1:
            raise P300EdgeError(
                "int8 cannot concatenate the model's input with a tanh's output; "
                "put a convolution on one of them"
            )
        scale = min(required) if required else _search(network, members, tensors)
        groups.append(ScaleGroup(members, scale, bool(required)))
    return groups


def _sharing(network: Network) -> list[tuple[int, ...]]:
    group_of = list(range(len(network.shapes)))
    for index, node in enumerate(network.nodes):
        # ELU may change the scale, but with one scale its positive half needs no rounding.
        if keeps_scale(node.op) or node.op == Activation("elu"):
            joined = {group_of[tensor] for tensor in node.inputs}
            group_of = [index + 1 if group in joined else group for group in group_of]
    return [
        tuple(tensor for tensor, own in enumerate(group_of) if own == group)
        for group in sorted(set(group_of))
    ]


def _search(network: Network, members: Sequence[int], tensors: Sequence[torch.Tensor]) -> float:
    peak = max(max(float(tensors[tensor].abs().max()) for tensor in members), 1e-6)
    if len(network.nodes) in members:
        return peak * _LOGIT_HEADROOM / 127
    scales = torch.logspace(0, -2, 60)[:, None] * (peak / 127)
    error = torch.zeros(len(scales))
    for tensor in members:
        exact = tensors[tensor].flatten()
        if len(exact) > _MAX_VALUES:
            exact = exact[np.random.default_rng(0).integers(len(exact), size=_MAX_VALUES)]
        rounded = (exact / scales).round().clamp(-128, 127) * scales
        # Clipping costs nothing where the activation that follows is flat.
        op, *others = (network.nodes[reader].op for reader in network.readers(tensor))
        if isinstance(op, Activation) and not others:
            exact, rounded = apply(op, exact), apply(op, rounded)
        error += (rounded - exact).square().mean(dim=1) / (exact.var(correction=0) + 1e-12)
    return float(scales[error.argmin()])
