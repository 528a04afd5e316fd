"""Rounds a float network, given its scales, to the integer graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300edge.quantize.scales import ScaleGroup
from p300edge.runtime.arithmetic import activation_values
from p300edge.runtime.graph import ACCUMULATOR_LIMIT, MAX_SHIFT, Graph, Network
from p300edge.runtime.ops import Activation, Conv, QuantConv

_TIE_MARGIN = 1e-3  # in output steps; a device's expf and TFLite Micro's tanh err far less


def lower(network: Network, groups: Sequence[ScaleGroup]) -> Graph:
    """The integer graph: these scales, and each output's weights rounded to int8."""
    scales = _scales_without_ties(network, groups)
    nodes = tuple(
        replace(node, op=_lower_conv(node.op, scales[node.inputs[0]], scales[index + 1]))
        if isinstance(node.op, Conv)
        else node
        for index, node in enumerate(network.nodes)
    )
    return Graph(network.input_shape, nodes, tuple(scales))


def _scales_without_ties(network: Network, groups: Sequence[ScaleGroup]) -> list[float]:
    """Each tensor's scale, nudged until no entry of an activation's table is nearly a tie.

    TFLite Micro builds those tables on the device, where the last bit of `expf` would decide one.
    """
    scales = {tensor: float(np.float32(g.scale)) for g in groups for tensor in g.tensors}
    for group in (group for group in groups if not group.fixed):
        tables = [
            (node.op, node.inputs[0], index + 1)
            for index, node in enumerate(network.nodes)
            if isinstance(node.op, Activation) and node.inputs[0] in group.tensors
        ]
        for attempt in range(100):
            scales |= dict.fromkeys(group.tensors, float(np.float32(group.scale * 1.0001**attempt)))
            values = (activation_values(op, scales[x], scales[y]) for op, x, y in tables)
            if all(np.abs(entries % 1 - 0.5).min() > _TIE_MARGIN for entries in values):
                break
    return [scales[tensor] for tensor in range(len(network.shapes))]


def _lower_conv(op: Conv, in_scale: float, out_scale: float) -> QuantConv:
    magnitude = np.abs(op.weight)
    # Dead or saturated channels aside, the largest weight sets the scale; the rest keeps the
    # accumulator and the shift within what the graph allows.
    reach = 128 * magnitude.sum(axis=(1, 2)) + np.abs(op.bias) / in_scale
    scale = np.maximum(magnitude.max(axis=(1, 2)) / 127, reach / (ACCUMULATOR_LIMIT / 4))
    unit = out_scale / in_scale
    scale = np.clip(scale, unit * 2.0**-MAX_SHIFT, unit * 0.49).astype(np.float32)
    bias = np.rint(op.bias / (in_scale * scale.astype(np.float64)))
    return QuantConv(
        weight=np.clip(np.rint(op.weight / scale[:, None, None]), -127, 127).astype(np.int8),
        bias=np.clip(bias, -ACCUMULATOR_LIMIT / 4, ACCUMULATOR_LIMIT / 4).astype(np.int32),
        weight_scale=scale,
        depthwise=op.depthwise,
        stride=op.stride,
        dilation=op.dilation,
        pad=op.pad,
    )
