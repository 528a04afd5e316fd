"""Drops the time steps that never reach the output, and the taps that only see padding."""

from __future__ import annotations

from dataclasses import replace
from functools import singledispatch

from p300edge.runtime.graph import Network, Node
from p300edge.runtime.ops import Conv, Crop, Op, Pool, Shape


def drop_unused_steps(network: Network) -> Network:
    """The same function, with each node computing only the steps that a later one reads."""
    # Backwards: the steps that each tensor must hold, and that each node reads of its inputs.
    kept = {len(network.nodes): range(1)}
    narrowed: dict[int, tuple[Op, range]] = {}
    for index, node in reversed(list(enumerate(network.nodes))):
        if index + 1 not in kept:
            continue
        op, read = narrowed[index] = _narrow(
            node.op, kept[index + 1], network.shapes[node.inputs[0]]
        )
        if not read:
            return network
        for tensor in node.inputs:
            others = kept.get(tensor, read)
            kept[tensor] = range(min(read.start, others.start), max(read.stop, others.stop))

    # Forwards: for each old tensor, the new one that holds it and which steps that has.
    nodes: list[Node] = []
    held = {0: (0, range(network.input_shape.samples))}
    for index, (op, read) in sorted(narrowed.items()):
        node = network.nodes[index]
        if isinstance(op, Crop):
            tensor, steps = held[node.inputs[0]]
            held[index + 1] = tensor, range(steps.start - op.start, steps.stop - op.start)
            continue
        inputs: list[int] = []
        for tensor, steps in (held[old] for old in node.inputs):
            # A strided operation skips a short tail by itself.
            slack = op.stride - 1 if isinstance(op, Conv | Pool) else 0
            if steps.start < read.start or steps.stop > read.stop + slack:
                crop = Crop(read.start - steps.start, read.stop - steps.start)
                nodes.append(Node(f"{node.name}.crop{len(inputs) or ''}", crop, (tensor,)))
                tensor = len(nodes)
            inputs.append(tensor)
        nodes.append(Node(node.name, op, tuple(inputs)))
        held[index + 1] = len(nodes), kept[index + 1]
    return Network(network.input_shape, tuple(nodes))


@singledispatch
def _narrow(op: Op, wanted: range, x: Shape) -> tuple[Op, range]:
    """The operation that gives only the wanted steps, and the steps of its input that it reads."""
    return op, wanted


@_narrow.register
def _narrow_crop(op: Crop, wanted: range, x: Shape) -> tuple[Op, range]:
    return op, range(wanted.start + op.start, wanted.stop + op.start)


@_narrow.register
def _narrow_pool(op: Pool, wanted: range, x: Shape) -> tuple[Op, range]:
    return op, range(wanted[0] * op.stride, wanted[-1] * op.stride + op.size)


@_narrow.register
def _narrow_conv(op: Conv, wanted: range, x: Shape) -> tuple[Op, range]:
    first, last = (step * op.stride - op.pad[0] for step in (wanted[0], wanted[-1]))
    live = [tap for tap in range(op.taps) if -last <= tap * op.dilation < x.samples - first]
    if not live:
        return op, range(0)
    start, stop = first + live[0] * op.dilation, last + live[-1] * op.dilation + 1
    op = replace(
        op,
        weight=op.weight[:, :, live[0] : live[-1] + 1],
        stride=op.stride if len(wanted) > 1 else 1,
        dilation=op.dilation if len(live) > 1 else 1,
        pad=(max(0, -start), max(0, stop - x.samples)),
    )
    return op, range(max(0, start), min(stop, x.samples))
