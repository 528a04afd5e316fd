"""The rule that turns each PyTorch layer into the network's operations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import singledispatch
from typing import Any

import numpy as np
import torch
from torch import nn

from p300edge.quantize.views import Builder, UnsupportedError, View
from p300edge.runtime.ops import Activation, Add, AvgPool, Concat, Conv, MaxPool, Pool


def _array(tensor: torch.Tensor | None, default: float = 0.0) -> np.ndarray:
    return np.array(default) if tensor is None else tensor.detach().double().numpy()


def _along_time(setting: Any, across_rows: int) -> int:
    """A layer's setting for the time axis. It must leave any other axis alone."""
    *others, time = setting if isinstance(setting, Sequence) else (setting,)
    if any(other != across_rows for other in others):
        raise UnsupportedError("it may only stride, dilate, pad or pool along time")
    return int(time)


@singledispatch
def trace_layer(layer: nn.Module, build: Builder, name: str, x: View) -> View:
    raise UnsupportedError


@trace_layer.register
def _no_arithmetic(
    layer: nn.Identity | nn.Flatten | nn.Unflatten | nn.Dropout | nn.Dropout1d | nn.Dropout2d,
    build: Builder,
    name: str,
    x: View,
) -> View:
    return View(x.tensor, layer(x.addresses))


@trace_layer.register
def _padding(
    layer: nn.ConstantPad1d | nn.ConstantPad2d, build: Builder, name: str, x: View
) -> View:
    if layer.value != 0:
        raise UnsupportedError("padding must be zeros")
    return View(x.tensor, layer(x.addresses))


@trace_layer.register
def _convolution(layer: nn.Conv1d | nn.Conv2d, build: Builder, name: str, x: View) -> View:
    rows = build.rows(name, x)
    maps = rows.channels.reshape(layer.in_channels, -1)
    kernel = _array(layer.weight)
    kernel = kernel.reshape(*kernel.shape[:2], -1, kernel.shape[-1])
    outputs, inputs, height, taps = kernel.shape
    dilation = _along_time(layer.dilation, 1)
    if layer.padding_mode != "zeros" or (layer.padding == "same" and height > 1):
        raise UnsupportedError("padding must be zeros, along time")
    if isinstance(layer.padding, str):
        total = (taps - 1) * dilation if layer.padding == "same" else 0
    else:
        total = 2 * _along_time(layer.padding, 0)

    # Every row of every output map becomes a channel; `sources` are the channels it reads.
    positions = maps.shape[1] - height + 1
    groups = np.arange(outputs) // (outputs // layer.groups)
    sources = np.array(
        [
            maps[group * inputs : (group + 1) * inputs, row : row + height].ravel()
            for group in groups
            for row in range(positions)
        ]
    )
    weight = np.repeat(kernel.reshape(outputs, -1, taps), positions, axis=0)
    bias = np.repeat(np.broadcast_to(_array(layer.bias), outputs), positions)
    channels = build.shape(rows.tensor).channels
    uses = np.bincount(sources.ravel(), minlength=channels)
    depthwise = bool(channels > 1 and sources.shape[1] == 1 and uses.min() == uses.max())
    order = np.arange(len(sources))
    if depthwise:
        order = np.argsort(sources[:, 0], kind="stable")
    else:
        weight, sparse = np.zeros((len(sources), channels, taps)), weight
        np.add.at(weight, (order[:, None], sources), sparse)
    op = Conv(
        weight=weight[order],
        bias=bias[order],
        depthwise=depthwise,
        stride=_along_time(layer.stride, 1),
        dilation=dilation,
        pad=(rows.pad[0] + total // 2, rows.pad[1] + total - total // 2),
    )
    shape = (outputs, positions) if isinstance(layer, nn.Conv2d) else (outputs,)
    return build.view(build.add(name, op, rows.tensor), np.argsort(order).reshape(shape))


@trace_layer.register
def _linear(layer: nn.Linear, build: Builder, name: str, x: View) -> View:
    channels, steps = build.locate(x)
    if channels.size != layer.in_features or channels.min() < 0:
        raise UnsupportedError("its input must be flattened first, without padding")
    weight = np.zeros((layer.out_features, *build.shape(x.tensor)))
    np.add.at(weight.transpose(1, 2, 0), (channels.ravel(), steps.ravel()), _array(layer.weight).T)
    bias = np.zeros(layer.out_features) + _array(layer.bias)
    # Steps before the first that it reads are cropped, so that nothing computes them.
    read = x.tensor
    start, stop = steps.min(), steps.max() + 1
    if stop - start < weight.shape[2]:
        whole = build.view(x.tensor, np.arange(weight.shape[1]))
        read = build.rows(name, View(x.tensor, whole.addresses[..., start:stop])).tensor
    tensor = build.add(name, Conv(weight=weight[:, :, start:stop], bias=bias), read)
    addresses = build.view(tensor, np.arange(layer.out_features)).addresses
    return View(tensor, addresses.reshape(*x.addresses.shape[:-1], -1))


@trace_layer.register
def _batch_norm(layer: nn.BatchNorm1d | nn.BatchNorm2d, build: Builder, name: str, x: View) -> View:
    if layer.running_var is None:
        raise UnsupportedError("it must track running statistics")
    factor = _array(layer.weight, 1.0) / np.sqrt(_array(layer.running_var) + layer.eps)
    shift = _array(layer.bias) - _array(layer.running_mean) * factor
    channels = build.locate(x)[0].reshape(layer.num_features, -1)
    features = np.arange(layer.num_features)[:, None]
    feature_of = np.zeros(build.shape(x.tensor).channels, int)
    feature_of[channels] = features
    if channels.min() < 0 or (feature_of[channels] != features).any():
        raise UnsupportedError("it must come before padding and flattening")
    op = Conv(
        weight=factor[feature_of, None, None], bias=shift[feature_of], depthwise=len(feature_of) > 1
    )
    return View(build.add(name, op, x.tensor), x.addresses)


@trace_layer.register
def _tanh(layer: nn.Tanh, build: Builder, name: str, x: View) -> View:
    return View(build.add(name, Activation("tanh"), x.tensor), x.addresses)


@trace_layer.register
def _relu(layer: nn.ReLU, build: Builder, name: str, x: View) -> View:
    return View(build.add(name, Activation("relu"), x.tensor), x.addresses)


@trace_layer.register
def _elu(layer: nn.ELU, build: Builder, name: str, x: View) -> View:
    if layer.alpha != 1:
        raise UnsupportedError("its alpha must be 1")
    return View(build.add(name, Activation("elu"), x.tensor), x.addresses)


@trace_layer.register
def _avg_pool(layer: nn.AvgPool1d | nn.AvgPool2d, build: Builder, name: str, x: View) -> View:
    return _pool(AvgPool, layer, build, name, x)


@trace_layer.register
def _max_pool(layer: nn.MaxPool1d | nn.MaxPool2d, build: Builder, name: str, x: View) -> View:
    return _pool(MaxPool, layer, build, name, x)


@trace_layer.register
def _global_pool(layer: nn.AdaptiveAvgPool1d, build: Builder, name: str, x: View) -> View:
    steps, wanted = x.addresses.shape[-1], _along_time(layer.output_size, 1)
    if steps % wanted:
        raise UnsupportedError("its output length must divide its input's")
    return trace_layer(nn.AvgPool1d(steps // wanted), build, name, x)


def _pool(kind: type[Pool], layer: Any, build: Builder, name: str, x: View) -> View:
    dilated = _along_time(getattr(layer, "dilation", 1), 1) != 1
    unusual = layer.ceil_mode or dilated or getattr(layer, "divisor_override", None)
    if unusual or _along_time(layer.padding, 0):
        raise UnsupportedError("pooling must be plain: no padding, dilation or ceil_mode")
    if isinstance(layer, nn.AvgPool2d | nn.MaxPool2d) and isinstance(layer.kernel_size, int):
        raise UnsupportedError("it may only pool along time")
    rows = build.unpadded_rows(name, x)
    op = kind(_along_time(layer.kernel_size, 1), _along_time(layer.stride, 1))
    return build.view(build.add(name, op, rows.tensor), rows.channels)


def trace_add(build: Builder, name: str, a: View, b: View) -> View:
    if not (isinstance(a, View) and isinstance(b, View) and a.addresses.shape == b.addresses.shape):
        raise UnsupportedError("it must add two layers' outputs of one shape")
    first, second = build.unpadded_rows(name, a), build.unpadded_rows(name, b)
    alike = build.shape(first.tensor) == build.shape(second.tensor)
    if not alike or not np.array_equal(first.channels, second.channels):
        raise UnsupportedError("both sides must hold their channels in one order")
    total = build.view(build.add(name, Add(), first.tensor, second.tensor), first.channels)
    return View(total.tensor, total.addresses.reshape(a.addresses.shape))


def trace_cat(build: Builder, name: str, tensors: Sequence[View], dim: int = 0) -> View:
    rank = tensors[0].addresses.dim()
    if dim % rank == 0 or (rank > 2 and dim % rank == rank - 1):
        raise UnsupportedError("it may only join channels")
    parts = [build.unpadded_rows(name, view) for view in tensors]
    firsts = np.cumsum([0, *(build.shape(part.tensor).channels for part in parts)])
    channels = [part.channels + first for part, first in zip(parts, firsts, strict=False)]
    joined = build.add(name, Concat(), *(part.tensor for part in parts))
    view = build.view(joined, np.concatenate(channels, axis=dim % rank - 1))
    return view if rank > 2 else View(joined, view.addresses[..., 0])
