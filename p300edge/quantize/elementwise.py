"""The rules for activations, arithmetic and joining tensors. See `layers.py` for their form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from p300edge.quantize.layers import constant, scaling
from p300edge.quantize.views import Builder, UnsupportedError, View
from p300edge.runtime.graph import MIN_SLOPE
from p300edge.runtime.ops import Activation, Add, Conv, LeakyRelu


def activation(op: Activation, build: Builder, input: View, inplace: bool = False) -> View:
    """Each of them leaves zero as it is, so it may follow padding."""
    return View(build.add(op, input.tensor), input.addresses)


def elu(build: Builder, input: View, alpha: float = 1.0, inplace: bool = False) -> View:
    """TFLite's has no alpha."""
    if alpha != 1:
        raise UnsupportedError("its alpha must be 1")
    return activation(Activation("elu"), build, input)


def leaky_relu(
    build: Builder, input: View, negative_slope: float = 0.01, inplace: bool = False
) -> View:
    """With no slope to speak of, it is a ReLU."""
    if not 0 <= negative_slope < 1:
        raise UnsupportedError("its slope must be from 0 to below 1")
    leaks = negative_slope >= MIN_SLOPE
    op = LeakyRelu(slope=float(negative_slope)) if leaks else Activation("relu")
    return activation(op, build, input)


def clamp(build: Builder, input: View, min: Any = None, max: Any = None) -> View:
    """Where it is a ReLU or a ReLU6."""
    if not (constant(min, -np.inf) == 0).all() or not (max is None or (constant(max) == 6).all()):
        raise UnsupportedError("it may only limit to 0 and above, or to 0 and 6")
    return activation(Activation("relu" if max is None else "relu6"), build, input)


def hardtanh(
    build: Builder, input: View, min_val: float = -1, max_val: float = 1, inplace: bool = False
) -> View:
    """What `nn.ReLU6` calls."""
    return clamp(build, input, min_val, max_val)


def dropout(
    build: Builder, input: View, p: float = 0.5, training: bool = True, inplace: bool = False
) -> View:
    """It does nothing in evaluation mode."""
    if training and p:
        raise UnsupportedError("it is random in evaluation mode too; give training=self.training")
    return input


def multiply(build: Builder, input: Any, other: Any) -> View:
    """By a constant."""
    x, factor = (input, other) if isinstance(input, View) else (other, input)
    return scaling(build, x, constant(factor), 0)


def divide(build: Builder, input: Any, other: Any) -> View:
    """By a constant."""
    if isinstance(other, View):
        raise UnsupportedError("it may only divide by a constant")
    return scaling(build, input, 1 / constant(other), 0)


def add(build: Builder, input: Any, other: Any, alpha: float = 1) -> View:
    """`input + alpha * other`, either of which may be a constant."""
    if not isinstance(other, View):
        shift = alpha * constant(other)
        return input if isinstance(other, int) and not other else scaling(build, input, 1, shift)
    if not isinstance(input, View):
        return scaling(build, other, alpha, constant(input))
    a, b = build.cropped(input), build.cropped(other)
    shape = np.broadcast_shapes(a.addresses.shape, b.addresses.shape)
    (channels, steps), (other_channels, other_steps) = (
        build.locate(View(x.tensor, np.broadcast_to(x.addresses, shape))) for x in (a, b)
    )
    if min(channels.min(), other_channels.min()) < 0 or (steps != other_steps).any():
        raise UnsupportedError("both sides must have the same time steps, without padding")
    first, second = a.tensor, b.tensor
    if (
        alpha != 1
        or build.shape(first) != build.shape(second)
        or (channels != other_channels).any()
    ):
        # Each side is laid out anew, with a channel for each pair that is added.
        both = np.stack([channels.ravel(), other_channels.ravel()], axis=1)
        pairs, pair_of = np.unique(both, axis=0, return_inverse=True)
        channels = pair_of.reshape(shape)
        first = _picked(build, first, pairs[:, 0], 1)
        second = _picked(build, second, pairs[:, 1], alpha)
    return build.at(build.add(Add(), first, second), channels, steps)


def subtract(build: Builder, input: Any, other: Any, alpha: float = 1) -> View:
    """`input - alpha * other`."""
    return add(build, input, other, -alpha)


def _picked(build: Builder, tensor: int, channels: np.ndarray, factor: float) -> int:
    identity = np.eye(build.shape(tensor).channels)
    if factor == 1 and np.array_equal(identity[channels], identity):
        return tensor
    op = Conv(weight=factor * identity[channels, :, None], bias=np.zeros(len(channels)))
    return build.add(op, tensor, suffix=".pick")


def cat(build: Builder, tensors: Sequence[Any], dim: int = 0) -> View:
    """Joins the tensors that the parts lie in, whole. A constant part must be zeros."""
    parts = {i: build.cropped(x) for i, x in enumerate(tensors) if isinstance(x, View)}
    if len({x.tensor for x in tensors if isinstance(x, View)}) == 1:
        parts = {i: tensors[i] for i in parts}  # it only moves one tensor's elements
    sources = list(dict.fromkeys(part.tensor for part in parts.values()))
    joined = build.join(sources) if len(sources) > 1 else sources[0]
    firsts = np.cumsum([0, *(np.prod(build.shape(source)) for source in sources)])
    addresses = []
    for i, x in enumerate(tensors):
        if i in parts:
            own = parts[i].addresses
            addresses.append(np.where(own > 0, own + firsts[sources.index(parts[i].tensor)], 0))
        elif constant(x).any():
            raise UnsupportedError("a constant that it joins must be zeros")
        else:
            addresses.append(np.zeros(x.shape, int))
    return View(joined, np.concatenate(addresses, dim))


def stack(build: Builder, tensors: Sequence[Any], dim: int = 0) -> View:
    """`cat` along a new axis."""
    parts = [View(x.tensor, x.addresses[None]) if isinstance(x, View) else x[None] for x in tensors]
    return cat(build, parts).moved(0, dim)
