"""A float network's operations in PyTorch."""

from __future__ import annotations

from functools import singledispatch

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from p300edge.runtime.graph import Network
from p300edge.runtime.ops import (
    Activation,
    Add,
    AvgPool,
    Concat,
    Conv,
    Crop,
    LeakyRelu,
    MaxPool,
    Op,
)


def float_tensors(network: Network, epochs: np.ndarray) -> list[Tensor]:
    """Every tensor (n, channels, samples), in the precision of `epochs`."""
    tensors = [torch.from_numpy(epochs)]
    for node in network.nodes:
        tensors.append(apply(node.op, *(tensors[tensor] for tensor in node.inputs)))
    return tensors


def float_logits(network: Network, epochs: np.ndarray, batch: int = 128) -> np.ndarray:
    """Epochs (n, channels, samples) -> logits (n,), in little memory."""
    parts = (epochs[start : start + batch] for start in range(0, len(epochs), batch))
    return np.concatenate([float_tensors(network, part)[-1][:, 0, 0].numpy() for part in parts])


def convolve(op: Conv, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """A convolution with `op`'s geometry and these weights."""
    groups = x.shape[1] if op.depthwise else 1
    padded = functional.pad(x, op.pad) if any(op.pad) else x
    return functional.conv1d(padded, weight, bias, op.stride, 0, op.dilation, groups)


@singledispatch
def apply(op: Op, *inputs: Tensor) -> Tensor:
    """An operation's output, for inputs (n, channels, samples)."""
    raise TypeError(f"no float form of {type(op).__name__}")


@apply.register
def _conv(op: Conv, x: Tensor) -> Tensor:
    return convolve(op, x, *(torch.tensor(array, dtype=x.dtype) for array in (op.weight, op.bias)))


@apply.register
def _activation(op: Activation, x: Tensor) -> Tensor:
    return getattr(functional, op.function)(x)


@apply.register
def _leaky_relu(op: LeakyRelu, x: Tensor) -> Tensor:
    return functional.leaky_relu(x, op.slope)


@apply.register
def _avg_pool(op: AvgPool, x: Tensor) -> Tensor:
    return functional.avg_pool1d(x, op.size, op.stride)


@apply.register
def _max_pool(op: MaxPool, x: Tensor) -> Tensor:
    return functional.max_pool1d(x, op.size, op.stride)


@apply.register
def _add(op: Add, a: Tensor, b: Tensor) -> Tensor:
    return a + b


@apply.register
def _concat(op: Concat, *parts: Tensor) -> Tensor:
    return torch.cat(parts, dim=1)


@apply.register
def _crop(op: Crop, x: Tensor) -> Tensor:
    return x[:, :, op.start : op.stop]
