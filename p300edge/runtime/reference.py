"""The integer graph in NumPy: the reference that every other engine is held to."""

from __future__ import annotations

from collections.abc import Callable
from functools import singledispatch

import numpy as np

from p300edge.runtime import arithmetic
from p300edge.runtime.arithmetic import Multiplier, rescale, saturate
from p300edge.runtime.graph import Graph
from p300edge.runtime.ops import Activation, Add, AvgPool, Concat, Crop, MaxPool, Op, QuantConv

# From int8 epochs (n, channels, samples) to int8 logits (n,); float32 for the float engine.
Engine = Callable[[np.ndarray], np.ndarray]
Kernel = Callable[..., np.ndarray]
_WINDOW_VALUES = 2**21  # bounds the unfolded input that a convolution holds at once


class ReferenceEngine:
    """Maps int8 (n, channels, samples) to int8 logits (n,)."""

    def __init__(self, graph: Graph) -> None:
        self._nodes = graph.nodes
        self._kernels = [_kernel(n.op, *graph.node_scales(i)) for i, n in enumerate(graph.nodes)]
        self._batch = max(1, 8 * _WINDOW_VALUES // max(graph.macs, _WINDOW_VALUES // 64))

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        """The logits, computed a few epochs at a time to bound the memory."""
        logits = np.empty(len(epochs), np.int8)
        for start in range(0, len(epochs), self._batch):
            part = slice(start, start + self._batch)
            logits[part] = self.tensors(epochs[part])[-1][:, 0, 0]
        return logits

    def tensors(self, epochs: np.ndarray) -> list[np.ndarray]:
        """Every tensor of the graph, each int8 (n, channels, samples)."""
        tensors = [epochs]
        for node, kernel in zip(self._nodes, self._kernels, strict=True):
            tensors.append(kernel(*(tensors[tensor] for tensor in node.inputs)))
        return tensors


def _windows(x: np.ndarray, taps: int, stride: int, dilation: int = 1) -> np.ndarray:
    """(n, channels, samples) -> (n, channels, taps, positions)."""
    starts = np.arange(0, x.shape[2] - (taps - 1) * dilation, stride)
    return x.take(np.arange(taps)[:, None] * dilation + starts, axis=2)


@singledispatch
def _kernel(op: Op, *scales: float) -> Kernel:
    raise TypeError(f"no integer kernel for {type(op).__name__}")


@_kernel.register
def _conv(op: QuantConv, *scales: float) -> Kernel:
    mantissa, shift = arithmetic.conv_multiplier(op, *scales)
    multiplier = Multiplier(mantissa[:, None], shift[:, None])
    # Doubles hold these sums exactly, and NumPy multiplies them far faster than integers.
    weight = op.weight.astype(np.float64).reshape(op.outputs, -1)

    def run(x: np.ndarray) -> np.ndarray:
        n, channels, samples = x.shape
        padded = np.zeros((n, channels, samples + sum(op.pad)))
        padded[:, :, op.pad[0] : op.pad[0] + samples] = x
        windows = _windows(padded, op.taps, op.stride, op.dilation)
        groups = channels if op.depthwise else 1
        sums = weight.reshape(groups, op.outputs // groups, -1) @ windows.reshape(
            n, groups, weight.shape[1], -1
        )
        accumulator = sums.reshape(n, op.outputs, -1).astype(np.int64) + op.bias[:, None]
        return saturate(rescale(accumulator, multiplier))

    return run


@_kernel.register
def _activation(op: Activation, *scales: float) -> Kernel:
    table = arithmetic.activation_table(op, *scales)
    return lambda x: table[x.astype(np.intp) + 128]


@_kernel.register
def _avg_pool(op: AvgPool, *scales: float) -> Kernel:
    def run(x: np.ndarray) -> np.ndarray:
        total = _windows(x, op.size, op.stride).sum(axis=2, dtype=np.int64)
        return (np.sign(total) * ((np.abs(total) + op.size // 2) // op.size)).astype(np.int8)

    return run


@_kernel.register
def _max_pool(op: MaxPool, *scales: float) -> Kernel:
    return lambda x: _windows(x, op.size, op.stride).max(axis=2)


@_kernel.register
def _add(op: Add, *scales: float) -> Kernel:
    first, second, total = arithmetic.add_multipliers(*scales)

    def widen(x: np.ndarray, multiplier: Multiplier) -> np.ndarray:
        return rescale(x.astype(np.int64) << arithmetic.ADD_LEFT_SHIFT, multiplier)

    return lambda a, b: saturate(rescale(widen(a, first) + widen(b, second), total))


@_kernel.register
def _concat(op: Concat, *scales: float) -> Kernel:
    return lambda *parts: np.concatenate(parts, axis=1)


@_kernel.register
def _crop(op: Crop, *scales: float) -> Kernel:
    return lambda x: x[:, :, op.start : op.stop]
