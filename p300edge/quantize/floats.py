"""A float network's operations in PyTorch."""

from __future__ import annotations

from functools import singledispatch

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from p300edge.runtime.graph import Network
from p300edge.runtime.ops import Activation, Add, AvgPool, Concat, Conv, Crop, MaxPool, Op


def float_tensors(network: Network, epochs: np.ndarray) -> list[Tensor]:
    """Every tensor (n, channels, samples), in the precision of `epochs`."""
    tensors = [torch.from_numpy(epochs)]
    for node in network.nodes:
        tensors.append(apply(node.op, *(tensors[tensor] for tensor in node.inputs)))
    return tensors


def float_logits(network: Network, epochs: np.ndarray, batch: int = 128) -> np.ndarray:
    parts = (epochs[start : start + batch] for start in range(0, len(epochs), batch))
    return np.concatenate([float_tensors(network, part)[-1][:, 0, 0].numpy() for part in parts])


@singledispatch
def apply(op: Op, *inputs: Tensor) -> Tensor:
    raise TypeError(f"no float form of {type(op).__name__}")


@apply.register
def _conv(op: Conv, x: Tensor) -> Tensor:
    weight, bias = (torch.tensor(array, dtype=x.dtype) for array in (op.weight, op.bias))
    groups = x.shape[1] if op.depthwise else 1
    return functional.conv1d(
        functional.pad(x, op.pad), weight, bias, op.stride, 0, op.dilation, groups
    )


@apply.register
def _activation(op: Activation, x: Tensor) -> Tensor:
    return getattr(functional, op.function)(x)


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
