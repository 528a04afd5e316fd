"""The rules for calls with weights: convolutions, dense layers and scalings of channels.

A rule takes the builder and then the PyTorch function's own arguments, with a `View` for each
tensor that depends on the epochs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view

from p300edge.quantize.views import Builder, UnsupportedError, View
from p300edge.runtime.ops import Conv


def constant(value: Any, default: float = 0.0) -> np.ndarray:
    """A number or tensor that does not depend on the epochs, as float64."""
    if isinstance(value, View):
        raise UnsupportedError("only one of its operands may depend on the epochs")
    if isinstance(value, torch.Tensor):
        return value.detach().double().numpy().copy()
    return np.asarray(default if value is None else value, np.float64)


def per_axis(setting: Any, rank: int) -> list[Any]:
    """A layer's setting, which may be one for all of its axes, as one for each."""
    values = list(setting) if isinstance(setting, Sequence) else [setting]
    return values * (rank // len(values))


def every(values: np.ndarray, steps: Sequence[int]) -> np.ndarray:
    """Every `steps[i]`-th element along each of the last axes."""
    whole = [1] * (values.ndim - len(steps))
    return values[tuple(slice(None, None, step) for step in (*whole, *steps))]


def window_axis(build: Builder, x: View, sizes: Sequence[int]) -> int | None:
    """Which of the last axes, with windows of these sizes, is time. None if time has collapsed."""
    axis = build.time_axis(x)
    if axis is not None:
        if axis < -len(sizes):
            raise UnsupportedError("it takes time for its channels")
        return axis
    real = np.nonzero(x.addresses)
    single = [axis for axis in range(-len(sizes), 0) if np.unique(real[axis]).size == 1]
    return max(single, key=lambda axis: (sizes[axis], axis), default=None)


def convolution(
    build: Builder,
    input: View,
    weight: Any,
    bias: Any = None,
    stride: Any = 1,
    padding: Any = 0,
    dilation: Any = 1,
    groups: int = 1,
) -> View:
    """`conv1d` and `conv2d`. Each position along an axis other than time becomes a channel."""
    kernel, x = constant(weight), input
    rank = kernel.ndim - 2
    if x.addresses.ndim != kernel.ndim:
        raise UnsupportedError("its input has no batch axis")
    strides, dilations = per_axis(stride, rank), per_axis(dilation, rank)
    spans = [(taps - 1) * gap + 1 for taps, gap in zip(kernel.shape[2:], dilations, strict=True)]
    if isinstance(padding, str):
        pads = [((span - 1) // 2, span // 2) if padding == "same" else (0, 0) for span in spans]
    else:
        pads = [(amount, amount) for amount in per_axis(padding, rank)]
    x = View(x.tensor, np.pad(x.addresses, [(0, 0), (0, 0), *pads]))
    time = window_axis(build, x, spans)
    if time is None:  # an axis of one step is put in its place
        x, kernel = View(x.tensor, x.addresses[..., None]), kernel[..., None]
        strides, dilations, spans = ([*values, 1] for values in (strides, dilations, spans))
    axis = time or -1
    rows = build.rows(x.moved(axis, -1))
    kernel = np.moveaxis(kernel, axis, -1)
    time_stride, time_dilation, _ = (values.pop(axis) for values in (strides, dilations, spans))

    # (batch items that differ, maps, positions across..., taps across...) -> the channel there
    items, item_of = np.unique(rows.channels, axis=0, return_inverse=True)
    windows = sliding_window_view(items, spans, tuple(range(2, items.ndim)))
    windows = every(windows, [*strides, *dilations])
    positions = windows.shape[2 : items.ndim]
    outputs, inputs, taps = *kernel.shape[:2], kernel.shape[-1]
    windows = windows.reshape(len(items), groups, inputs, np.prod(positions, dtype=int), -1)
    sources = windows.swapaxes(2, 3).repeat(outputs // groups, axis=1)
    each = (*sources.shape[:3], sources[0, 0, 0].size)
    tensor, channels = _add_filters(
        build,
        rows.tensor,
        sources.reshape(each),
        np.broadcast_to(kernel.reshape(outputs, 1, -1, taps), (*each, taps)),
        np.broadcast_to(constant(bias).reshape(-1, 1), each[:3]),
        stride=int(time_stride),
        dilation=int(time_dilation),
        pad=rows.pad,
    )
    y = build.view(tensor, channels.reshape(-1, outputs, *positions)[item_of.ravel()])
    return View(tensor, y.addresses[..., 0]) if time is None else y.moved(-1, axis)


def _add_filters(
    build: Builder,
    tensor: int,
    sources: np.ndarray,
    kernels: np.ndarray,
    bias: np.ndarray,
    **geometry: Any,
) -> tuple[int, np.ndarray]:
    """Adds a convolution of filters (..., inputs, taps) on the channels `sources` (..., inputs).

    Returns its tensor, and each filter's channel there.
    """
    shape, channels = bias.shape, build.shape(tensor).channels
    sources, kernels = sources.reshape(bias.size, -1), kernels.reshape(-1, *kernels.shape[-2:])
    uses = np.bincount(sources.ravel() + 1, minlength=channels + 1)
    depthwise = bool(channels > 1 and sources.shape[1] == 1 and not uses[0] + np.ptp(uses[1:]))
    order = np.arange(len(sources))
    if depthwise:
        order = np.argsort(sources[:, 0], kind="stable")
    else:  # padding adds to a last channel, which is then left out
        kernels, sparse = np.zeros((len(sources), channels + 1, kernels.shape[-1])), kernels
        np.add.at(kernels, (order[:, None], sources), sparse)
        kernels = kernels[:, :-1]
    op = Conv(weight=kernels[order], bias=bias.ravel()[order], depthwise=depthwise, **geometry)
    return build.add(op, tensor), np.argsort(order).reshape(shape)


def linear(build: Builder, input: View, weight: Any, bias: Any = None) -> View:
    """A dense layer on the last axis. Applied to each time step, it is a convolution of one tap."""
    matrix = constant(weight)
    if matrix.ndim != 2:
        raise UnsupportedError("its weights must be a matrix")
    outputs, features = matrix.shape
    biases, shape = np.zeros(outputs) + constant(bias), (*input.addresses.shape[:-1], outputs)
    x = build.cropped(input)  # so that nothing computes steps which it does not read
    channels, steps = (values.reshape(-1, features) for values in build.locate(x))
    if channels.min() >= 0 and (steps == steps[:, :1]).all():
        items, item_of = np.unique(channels, axis=0, return_inverse=True)
        kernels = np.zeros((len(items), outputs, build.shape(x.tensor).channels, 1))
        step = steps[:, :1]
        places = (items, np.zeros_like(items))
    else:
        items, item_of = np.unique(x.addresses.reshape(-1, features), axis=0, return_inverse=True)
        kernels, step = np.zeros((len(items), outputs, *build.shape(x.tensor))), np.array(0)
        places = build.locate(View(x.tensor, items))
    for kernel, channel, tap in zip(kernels, *places, strict=True):
        real = channel >= 0
        np.add.at(kernel.transpose(1, 2, 0), (channel[real], tap[real]), matrix.T[real])
    op = Conv(weight=kernels.reshape(-1, *kernels.shape[2:]), bias=np.tile(biases, len(items)))
    tensor = build.add(op, x.tensor)
    y = build.at(tensor, item_of.reshape(-1, 1) * outputs + np.arange(outputs), step)
    return View(tensor, y.addresses.reshape(shape))


def matmul(build: Builder, input: Any, other: Any) -> View:
    """The product with a constant matrix, on either side."""
    if isinstance(input, View):
        return linear(build, input, constant(other).T)
    return linear(build, other.moved(-2, -1), input).moved(-1, -2)


def batch_norm(
    build: Builder,
    input: View,
    running_mean: Any,
    running_var: Any,
    weight: Any = None,
    bias: Any = None,
    training: bool = False,
    momentum: float = 0.1,
    eps: float = 1e-5,
) -> View:
    """With its running statistics, it scales each channel."""
    if training:
        raise UnsupportedError("it must track running statistics")
    factor = constant(weight, 1.0) / np.sqrt(constant(running_var) + eps)
    shift = constant(bias) - constant(running_mean) * factor
    shape = (-1, *[1] * (input.addresses.ndim - 2))
    return scaling(build, input, factor.reshape(shape), shift.reshape(shape))


def scaling(build: Builder, x: View, factor: np.ndarray | float, shift: np.ndarray | float) -> View:
    """`x * factor + shift`, where both are the same for all of a channel's steps."""
    addresses, *lines = np.broadcast_arrays(x.addresses, factor, shift)
    channels, count = build.locate(View(x.tensor, addresses))[0], build.shape(x.tensor).channels
    own = np.zeros((2, count))
    own[:, channels] = lines
    if channels.min() < 0 or not np.array_equal(own[:, channels], lines, equal_nan=True):
        raise UnsupportedError("it must come before padding and flattening")
    op = Conv(weight=own[0, :, None, None], bias=own[1], depthwise=count > 1)
    return View(build.add(op, x.tensor), addresses)
