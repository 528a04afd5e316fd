"""Chooses the activations' scales from calibration epochs, under TFLite's rules."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from p300edge.quantize.floats import apply, float_tensors
from p300edge.runtime.arithmetic import TANH_SCALE
from p300edge.runtime.graph import Network, Node, keeps_scale
from p300edge.runtime.ops import Activation, Concat, Conv, Op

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


def unpin_tanh(network: Network) -> Network:
    """Rescales a tanh's output where it is concatenated with anything else.

    Joined tensors share one scale, and TFLite fixes a tanh's, so the others would clip at 1.
    """
    nodes: list[Node] = []
    moved, pinned = {0: 0}, set[int]()
    for index, node in enumerate(network.nodes):
        inputs = [moved[tensor] for tensor in node.inputs]
        all_pinned = pinned.issuperset(node.inputs)
        if node.op == Activation("tanh") or (_shares_scale(node.op) and all_pinned):
            pinned.add(index + 1)
        for place, tensor in enumerate(node.inputs):
            if isinstance(node.op, Concat) and tensor in pinned and not all_pinned:
                ones = np.ones(network.shapes[tensor].channels)
                op = Conv(weight=ones[:, None, None], bias=0 * ones, depthwise=len(ones) > 1)
                nodes.append(Node(f"{node.name}.rescale{place}", op, (inputs[place],)))
                inputs[place] = len(nodes)
        nodes.append(replace(node, inputs=tuple(inputs)))
        moved[index + 1] = len(nodes)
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
        scale = min(required) if required else _search(network, members, tensors)
        groups.append(ScaleGroup(members, scale, bool(required)))
    return groups


def _shares_scale(op: Op) -> bool:
    # ELU may change the scale, but with one scale its positive half needs no rounding.
    return keeps_scale(op) or op == Activation("elu")


def _sharing(network: Network) -> list[tuple[int, ...]]:
    group_of = list(range(len(network.shapes)))
    for index, node in enumerate(network.nodes):
        if _shares_scale(node.op):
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
