"""Networks of 1-D operations, and the integer graph that every back end is written from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from p300edge.runtime.arithmetic import TANH_SCALE, add_multipliers, conv_multiplier
from p300edge.runtime.ops import (
    Activation,
    Add,
    Concat,
    Conv,
    Crop,
    LeakyRelu,
    Op,
    Pool,
    QuantConv,
    Shape,
)

# Leaves room to double an accumulator, so that a Cortex-M4 rescales it with one SMMULR.
ACCUMULATOR_LIMIT = 2**30
MAX_SHIFT = 24
MIN_SLOPE = 2.0**-MAX_SHIFT  # of a leaky ReLU


@dataclass(frozen=True, eq=False)
class Node:
    """An operation and the tensors it reads. Tensor 0 is the input; node `i` writes `i + 1`."""

    name: str
    op: Op
    inputs: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes in the order they run. The last one's output is the logit."""

    input_shape: Shape
    nodes: tuple[Node, ...]

    @cached_property
    def shapes(self) -> tuple[Shape, ...]:
        """Of every tensor."""
        shapes = [self.input_shape]
        for node in self.nodes:
            shape = node.op.shape(*(shapes[tensor] for tensor in node.inputs))
            if shape.samples < 1:
                raise ValueError(f"no time step is left after {node.name}")
            shapes.append(shape)
        return tuple(shapes)

    @cached_property
    def node_macs(self) -> tuple[int, ...]:
        """Multiply-accumulates of each node for one epoch, taps on padding included."""
        return tuple(
            node.op.weight.size * shape.samples if isinstance(node.op, Conv) else 0
            for node, shape in zip(self.nodes, self.shapes[1:], strict=True)
        )

    @property
    def macs(self) -> int:
        """Multiply-accumulates for one epoch."""
        return sum(self.node_macs)

    def readers(self, tensor: int) -> list[int]:
        """Indices of the nodes that read a tensor, once for each time they read it."""
        return [i for i, node in enumerate(self.nodes) for read in node.inputs if read == tensor]


def keeps_scale(op: Op) -> bool:
    """Whether this operation's inputs and output share one scale, as TFLite mostly demands."""
    if isinstance(op, Activation):
        return op.function in ("relu", "relu6", "leaky_relu")
    return isinstance(op, Pool | Concat | Crop)


@dataclass(frozen=True, eq=False)
class Graph(Network):
    """A network in int8. Tensor `t` stands for the real values `scales[t] * q`.

    Zero points are all zero: padding is then plain zeros and kernels carry no offsets. Kernels may
    also count on what is checked here: a convolution's weights lie within +-127, its accumulator
    stays below `ACCUMULATOR_LIMIT` for any input, and its shift is from 1 to `MAX_SHIFT`.
    """

    scales: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.scales) != len(self.shapes) or self.shapes[-1] != (1, 1):
            raise ValueError("a graph needs a scale for each tensor, and one logit as its output")
        if any(not 0 < scale == float(np.float32(scale)) < np.inf for scale in self.scales):
            raise ValueError("scales must be positive float32 values")
        for index, node in enumerate(self.nodes):
            if fault := _fault(node.op, *self.node_scales(index)):
                raise ValueError(f"{node.name}: {fault}")

    def node_scales(self, index: int) -> tuple[float, ...]:
        """Of a node's inputs, then of its output."""
        return tuple(self.scales[tensor] for tensor in (*self.nodes[index].inputs, index + 1))


def _fault(op: Op, *scales: float) -> str | None:
    if keeps_scale(op) and len(set(scales)) > 1:
        return "its inputs and output must share one scale"
    if op == Activation("tanh") and scales[-1] != TANH_SCALE:
        return "tanh's output scale must be 1/128"
    if isinstance(op, LeakyRelu) and not MIN_SLOPE <= op.slope < 1:
        return f"its slope must be from {MIN_SLOPE:g} to below 1"
    if isinstance(op, Add) and not all(0 <= m.shift <= 30 for m in add_multipliers(*scales)):
        return "its scales are too far apart"
    return _conv_fault(op, *scales) if isinstance(op, Conv) else None


def _conv_fault(op: Conv, in_scale: float, out_scale: float) -> str | None:
    if not isinstance(op, QuantConv) or (op.weight.dtype, op.bias.dtype) != (np.int8, np.int32):
        return "it needs int8 weights and an int32 bias"
    if op.weight_scale.dtype != np.float32 or op.weight_scale.shape != (op.outputs,):
        return "it needs a float32 weight scale for each output"
    weight = np.abs(op.weight.astype(np.int64))
    if weight.max() > 127:
        return "weights must lie within +-127"
    if (
        128 * weight.sum(axis=(1, 2)) + np.abs(op.bias.astype(np.int64))
    ).max() >= ACCUMULATOR_LIMIT:
        return "its accumulator could overflow"
    shift = conv_multiplier(op, in_scale, out_scale).shift
    if shift.min() < 1 or shift.max() > MAX_SHIFT or op.weight_scale.min() <= 0:
        return f"its shifts must be from 1 to {MAX_SHIFT}"
    return None
