"""The rules for pooling, and for means and maxima over an axis. See `layers.py` for their form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from p300edge.quantize import elementwise
from p300edge.quantize.layers import convolution, every, linear, per_axis, scaling, window_axis
from p300edge.quantize.views import Builder, UnsupportedError, View
from p300edge.runtime.ops import AvgPool, MaxPool, Pool


def avg_pool(
    rank: int,
    build: Builder,
    input: View,
    kernel_size: Any,
    stride: Any = None,
    padding: Any = 0,
    ceil_mode: bool = False,
    count_include_pad: bool = True,
    divisor_override: int | None = None,
) -> View:
    """With padding or across electrodes, it is a convolution."""
    sizes, strides = per_axis(kernel_size, rank), per_axis(stride or kernel_size, rank)
    padded = any(per_axis(padding, rank))
    if divisor_override or (padded and not count_include_pad):
        raise UnsupportedError("every window must be divided by its size")
    if not padded and (y := _along_time(AvgPool, build, input, sizes, strides)):
        return y
    maps = input.addresses.shape[1]
    kernel = np.full((maps, 1, *sizes), 1 / np.prod(sizes))
    return convolution(build, input, kernel, None, strides, padding, groups=maps)


def max_pool(
    rank: int,
    build: Builder,
    input: View,
    kernel_size: Any,
    stride: Any = None,
    padding: Any = 0,
    dilation: Any = 1,
    ceil_mode: bool = False,
    return_indices: bool = False,
) -> View:
    """Along time alone."""
    sizes, strides = per_axis(kernel_size, rank), per_axis(stride or kernel_size, rank)
    plain = not any(per_axis(padding, rank)) and max(per_axis(dilation, rank)) == 1
    if plain and (y := _along_time(MaxPool, build, input, sizes, strides)):
        return y
    raise UnsupportedError("it may only pool along time, without padding or dilation")


def _along_time(
    kind: type[Pool], build: Builder, x: View, sizes: list[int], strides: list[int]
) -> View | None:
    """None if that is not all that these windows do."""
    axis = window_axis(build, x, sizes)
    others = [other for other in range(-len(sizes), 0) if other != axis]
    if axis is None or x.addresses.min() == 0 or any(sizes[other] > 1 for other in others):
        return None
    skips = [strides[a] if a in others else 1 for a in range(-len(sizes), 0)]
    x = View(x.tensor, every(x.addresses, skips))
    return _pool(kind(int(sizes[axis]), int(strides[axis])), build, x, axis)


def _pool(op: Pool, build: Builder, x: View, axis: int) -> View:
    rows = build.rows(x.moved(axis, -1))
    if any(rows.pad):
        raise UnsupportedError("it cannot follow padding")
    return build.view(build.add(op, rows.tensor), rows.channels).moved(-1, axis)


def adaptive_pool(
    kind: type[Pool],
    rank: int,
    build: Builder,
    input: View,
    output_size: Any,
    return_indices: bool = False,
) -> View:
    """Time first, since that leaves the least to do across electrodes."""
    x, time = input, build.time_axis(input)
    for axis in sorted(range(-rank, 0), key=lambda axis: axis != time):
        length = x.addresses.shape[axis]
        count = per_axis(output_size, rank)[axis] or length
        if axis == time or count != length:
            x = _into_parts(kind, build, x, axis, count, is_time=axis == time)
    return x


def _into_parts(
    kind: type[Pool], build: Builder, x: View, axis: int, count: int, *, is_time: bool
) -> View:
    """Pools an axis to `count` values, over the windows that PyTorch's adaptive pooling takes."""
    length = x.addresses.shape[axis]
    starts, stops = (
        np.arange(count) * length // count,
        -(-np.arange(1, count + 1) * length // count),
    )
    size, stride = int(stops[0]), int(starts[1]) if count > 1 else length
    regular = (starts == stride * np.arange(count)).all() and (stops - starts == size).all()
    if is_time and regular and stride:
        return _pool(kind(size, stride), build, x, axis)
    x = x.moved(axis, -1)
    if kind is AvgPool:
        inside = (starts[:, None] <= np.arange(length)) & (np.arange(length) < stops[:, None])
        return linear(build, x, inside / inside.sum(axis=1, keepdims=True)).moved(-1, axis)
    if not is_time:
        raise UnsupportedError("it may only pool along time")
    parts = [
        _pool(kind(stop - start, 1), build, View(x.tensor, x.addresses[..., start:stop]), -1)
        for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
    ]
    return elementwise.cat(build, parts, -1).moved(-1, axis)


def reduction(
    kind: type[Pool],
    build: Builder,
    input: View,
    dim: int | Sequence[int] | None = None,
    keepdim: bool = False,
) -> View:
    """`mean` or `amax` over some axes."""
    if not isinstance(dim, int | Sequence):
        raise UnsupportedError("it may only reduce some of one tensor's axes")
    x, rank = input, input.addresses.ndim
    axes, time = [axis % rank - rank for axis in np.ravel(dim).tolist()], build.time_axis(x)
    for axis in sorted(axes, key=lambda axis: axis != time):
        if x.addresses.shape[axis] > 1:
            x = _into_parts(kind, build, x, axis, 1, is_time=axis == time)
    return x if keepdim else View(x.tensor, x.addresses.squeeze(tuple(axes)))


def total(build: Builder, input: View, dim: Any = None, keepdim: bool = False) -> View:
    """`sum`: a mean, scaled."""
    mean = reduction(AvgPool, build, input, dim, keepdim)
    return scaling(build, mean, input.addresses.size / mean.addresses.size, 0)
