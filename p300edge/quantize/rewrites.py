"""Rewrites of convolutions that keep a network's float function and make it cheaper.

Which of them apply depends on shapes alone, so that every wearer's model has the same graph.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from p300edge.runtime.frontend import OUTPUT_BITS, FrontEnd
from p300edge.runtime.graph import Network, Node
from p300edge.runtime.ops import AvgPool, Conv, Crop, Op, Pool, Shape

# From a pair of nodes and the first one's input shape, to the named operations that replace them.
_Rule = Callable[[Node, Node, Shape], Sequence[tuple[str, Op]] | None]


def fold_batch_norm(network: Network) -> Network:
    """Folds each scaling of channels into the convolution before it, or else the one after."""

    def backward(a: Node, b: Node, x: Shape) -> list[tuple[str, Op]] | None:
        if isinstance(a.op, Conv) and isinstance(b.op, Conv) and _is_scaling(b.op, a.op.outputs):
            return [(a.name, _compose(a.op, b.op, x))]
        return None

    def forward(a: Node, b: Node, x: Shape) -> list[tuple[str, Op]] | None:
        if not (isinstance(a.op, Conv) and _is_scaling(a.op, x.channels)):
            return None
        if isinstance(b.op, AvgPool):
            return [(b.name, b.op), (a.name, a.op)]
        if isinstance(b.op, Conv) and b.op.pad == (0, 0):
            return [(b.name, _compose(a.op, b.op, x))]
        return None

    return _apply(_apply(network, backward), forward)


def mute_flat_channels(network: Network, front_end: FrontEnd) -> Network:
    """Takes an input norm's factor off the channels that the front end holds at zero.

    The norm has seen no variance there, so that factor is in the hundreds, and it would set the
    int8 scale that the other channels share.
    """
    nodes, alive = list(network.nodes), (front_end.gain != 0) | (front_end.offset != 0)
    for index in network.readers(0):
        op = nodes[index].op
        if isinstance(op, Conv) and _is_scaling(op, len(alive)):
            muted = replace(op, weight=op.weight * alive[:, None, None])
            nodes[index] = replace(nodes[index], op=muted)
    return Network(network.input_shape, tuple(nodes))


def fold_input_norm(network: Network, front_end: FrontEnd) -> tuple[Network, FrontEnd]:
    """Moves a scaling of the input, as in BCNN, into the front end.

    It cannot go into the next convolution, whose zero padding comes after it.
    """
    first = network.nodes[0].op
    alone = network.readers(0) == [0] and len(network.nodes) > 1
    if not (alone and isinstance(first, Conv) and _is_scaling(first, network.input_shape.channels)):
        return network, front_end
    step = front_end.scale / 2**OUTPUT_BITS
    slope = first.weight[:, 0, 0] * front_end.multiplier * step
    offset = first.weight[:, 0, 0] * front_end.offset * step + first.bias
    scale = float(np.float32((np.abs(slope) * front_end.clip + np.abs(offset)).max() / 127))
    front_end = replace(
        front_end,
        multiplier=np.rint(slope / scale * 2**OUTPUT_BITS).astype(np.int32),
        offset=np.rint(offset / scale * 2**OUTPUT_BITS).astype(np.int32),
        scale=scale,
    )
    nodes = (replace(n, inputs=tuple(t - 1 for t in n.inputs)) for n in network.nodes[1:])
    return Network(network.input_shape, tuple(nodes)), front_end


def scale_input(network: Network, factors: np.ndarray) -> Network:
    """The network with each input channel first multiplied by its factor, which is not negative.

    The first convolutions take the factors. Failing that, a layer is added.
    """
    scaling = Conv(weight=factors[:, None, None], bias=0 * factors, depthwise=len(factors) > 1)
    nodes, unscaled = list(network.nodes), {0}
    for index, node in enumerate(network.nodes):
        op = node.op
        if unscaled.isdisjoint(node.inputs):
            continue
        if isinstance(op, Crop | Pool) and index + 1 < len(nodes):
            unscaled.add(index + 1)
        elif isinstance(op, Conv):
            each = factors.repeat(op.outputs // len(factors))[:, None] if op.depthwise else factors
            nodes[index] = replace(node, op=replace(op, weight=op.weight * each[..., None]))
        else:
            later = (replace(n, inputs=tuple(t + 1 for t in n.inputs)) for n in network.nodes)
            return Network(network.input_shape, (Node("units", scaling, (0,)), *later))
    return Network(network.input_shape, tuple(nodes))


def spatial_filter_first(network: Network) -> Network:
    """Swaps temporal filters that all electrodes share with the spatial filters after them.

    Both are linear, so each spatial filter can run first and be followed by its one temporal
    filter. The tensor of electrodes times filters disappears.
    """

    def rule(a: Node, b: Node, x: Shape) -> list[tuple[str, Op]] | None:
        temporal, spatial = a.op, b.op
        if not (isinstance(temporal, Conv) and isinstance(spatial, Conv)):
            return None
        if not temporal.depthwise or spatial.depthwise or not _is_pointwise(spatial):
            return None
        bank = temporal.weight.reshape(x.channels, -1, temporal.taps)
        mixing = spatial.weight.reshape(spatial.outputs, x.channels, -1)
        used = (mixing != 0).any(axis=1)
        if (bank != bank[0]).any() or used.sum(axis=1).max() > 1 or bank.shape[1] == 1:
            return None
        first = Conv(weight=mixing.sum(axis=2, keepdims=True), bias=np.zeros(spatial.outputs))
        second = replace(
            temporal,
            weight=bank[0][used.argmax(axis=1), None],
            bias=spatial.weight[:, :, 0] @ temporal.bias + spatial.bias,
        )
        cheaper = _macs(x, first, second) < _macs(x, temporal, spatial)
        return [(b.name, first), (a.name, second)] if cheaper else None

    return _apply(network, rule)


def merge_convolutions(network: Network) -> Network:
    """Merges two convolutions with nothing between them wherever one costs no more."""

    def rule(a: Node, b: Node, x: Shape) -> list[tuple[str, Op]] | None:
        if not (isinstance(a.op, Conv) and isinstance(b.op, Conv) and b.op.pad == (0, 0)):
            return None
        merged = _compose(a.op, b.op, x)
        cheaper = _macs(x, merged) <= _macs(x, a.op, b.op)
        name = a.name if b.name == "logit" else f"{a.name}+{b.name.rpartition('.')[2]}"
        return [(name, merged)] if cheaper else None

    return _apply(network, rule)


def _is_pointwise(op: Conv) -> bool:
    return op.taps == 1 and op.stride == 1 and op.pad == (0, 0)


def _is_scaling(op: Conv, channels: int) -> bool:
    return _is_pointwise(op) and op.weight.shape[:2] == (channels, 1)


def _macs(x: Shape, *chain: Conv) -> int:
    nodes = tuple(Node("", op, (i,)) for i, op in enumerate(chain))
    return Network(x, nodes).macs


def _full_weight(op: Conv, inputs: int) -> np.ndarray:
    if not op.depthwise:
        return op.weight
    outputs = np.arange(op.outputs)
    weight = np.zeros((op.outputs, inputs, op.taps))
    weight[outputs, outputs // (op.outputs // inputs)] = op.weight[:, 0]
    return weight


def _compose(a: Conv, b: Conv, x: Shape) -> Conv:
    """One convolution that equals `a` and then `b`, which has no padding."""
    gap = b.dilation * a.stride
    dilation = a.dilation if b.taps == 1 else gap if a.taps == 1 else 1
    first = a.weight if b.depthwise else _full_weight(a, x.channels)
    taps = (a.span - 1 + (b.taps - 1) * gap) // dilation + 1
    weight = np.zeros((b.outputs, first.shape[1], taps))
    sources = np.arange(b.outputs) // max(1, b.outputs // a.outputs)
    for tap in range(b.taps):
        if b.depthwise:
            term = b.weight[:, :, tap, None] * first[sources]
        else:
            term = np.tensordot(b.weight[:, :, tap], first, 1)
        weight[:, :, (tap * gap + np.arange(a.taps) * a.dilation) // dilation] += term
    gains = b.weight.sum(axis=2)
    return Conv(
        weight=weight,
        bias=b.bias + (gains[:, 0] * a.bias[sources] if b.depthwise else gains @ a.bias),
        depthwise=a.depthwise and b.depthwise,
        stride=a.stride * b.stride,
        dilation=dilation,
        pad=a.pad,
    )


def _apply(network: Network, rule: _Rule) -> Network:
    """Applies a rule until it fits no pair of nodes of which the second alone reads the first."""
    for second, node in enumerate(network.nodes):
        first = node.inputs[0] - 1
        if first < 0 or len(node.inputs) > 1 or network.readers(first + 1) != [second]:
            continue
        source = network.nodes[first]
        if chain := rule(source, node, network.shapes[source.inputs[0]]):
            return _apply(_splice(network, first, second, chain), rule)
    return network


def _splice(network: Network, first: int, second: int, chain: Sequence[tuple[str, Op]]) -> Network:
    nodes: list[Node] = []
    moved = {0: 0}
    for index, node in enumerate(network.nodes):
        if index == second:
            tensor = moved[network.nodes[first].inputs[0]]
            for name, op in chain:
                nodes.append(Node(name, op, (tensor,)))
                tensor = len(nodes)
        elif index != first:
            nodes.append(replace(node, inputs=tuple(moved[tensor] for tensor in node.inputs)))
        moved[index + 1] = len(nodes)
    return Network(network.input_shape, tuple(nodes))
