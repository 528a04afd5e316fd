"""The operations of a network and their shape rules.

Every tensor is one epoch's (channels, samples). The same operations describe the float network
and the integer graph; only the convolution differs, by its `QuantConv` subclass.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np


class Shape(NamedTuple):
    """Of one epoch's tensor."""

    channels: int
    samples: int


def _positions(samples: int, span: int, stride: int) -> int:
    return (samples - span) // stride + 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Conv:
    """Convolution over time with zero padding. A dense layer is one whose kernel spans its input.

    `weight` is (outputs, inputs, taps). If `depthwise`, it is (outputs, 1, taps), and output `o`
    reads input channel `o // (outputs // inputs)`.
    """

    weight: np.ndarray
    bias: np.ndarray
    depthwise: bool = False
    stride: int = 1
    dilation: int = 1
    pad: tuple[int, int] = (0, 0)

    @property
    def outputs(self) -> int:
        """Channels that it writes."""
        return int(self.weight.shape[0])

    @property
    def taps(self) -> int:
        """The kernel's length, without the gaps of a dilation."""
        return int(self.weight.shape[2])

    @property
    def span(self) -> int:
        """Samples from the first tap to the last."""
        return (self.taps - 1) * self.dilation + 1

    def is_dense(self, x: Shape) -> bool:
        """Whether it reads an input of this shape whole, to give one time step."""
        return not self.depthwise and self.taps == x.samples == self.span and self.pad == (0, 0)

    def shape(self, x: Shape) -> Shape:
        """Of its output. Raises ValueError if the weights do not fit the input."""
        inputs = self.weight.shape[1]
        fits = inputs == 1 and self.outputs % x.channels == 0
        if not (fits if self.depthwise else inputs == x.channels):
            raise ValueError(f"weights {self.weight.shape} do not fit {x.channels} channels")
        if self.bias.shape != (self.outputs,):
            raise ValueError(f"bias {self.bias.shape} does not fit {self.outputs} outputs")
        if min(self.stride, self.dilation) < 1 or min(self.pad) < 0:
            raise ValueError("stride and dilation must be positive, and padding not negative")
        return Shape(self.outputs, _positions(x.samples + sum(self.pad), self.span, self.stride))


@dataclass(frozen=True, eq=False, kw_only=True)
class QuantConv(Conv):
    """A convolution with int8 weights, int32 bias and a float32 scale for each output."""

    weight_scale: np.ndarray


@dataclass(frozen=True)
class Activation:
    """A function of each element. In the integer graph it is a table of 256 entries."""

    function: Literal["tanh", "elu", "relu", "relu6", "leaky_relu"]

    def shape(self, x: Shape) -> Shape:
        """Of its output, which is its input's."""
        return x


@dataclass(frozen=True, kw_only=True)
class LeakyRelu(Activation):
    """Multiplies negative values by `slope`, which lies between 0 and 1."""

    function: Literal["leaky_relu"] = "leaky_relu"
    slope: float


@dataclass(frozen=True)
class Pool:
    """Pooling over time, without padding."""

    size: int
    stride: int

    def shape(self, x: Shape) -> Shape:
        """Of its output. A last window that is not whole is dropped."""
        return Shape(x.channels, _positions(x.samples, self.size, self.stride))


class AvgPool(Pool):
    """The mean of each window. In the integer graph, a half is rounded away from zero."""


class MaxPool(Pool):
    """The largest value of each window."""


@dataclass(frozen=True)
class Add:
    """The sum of two tensors of one shape."""

    def shape(self, a: Shape, b: Shape) -> Shape:
        """Of its output. Raises ValueError if the inputs differ."""
        if a != b:
            raise ValueError(f"cannot add {tuple(a)} to {tuple(b)}")
        return a


@dataclass(frozen=True)
class Concat:
    """Joins its inputs' channels, in order."""

    def shape(self, *parts: Shape) -> Shape:
        """Of its output. Raises ValueError if the inputs differ in length."""
        if len({part.samples for part in parts}) != 1:
            raise ValueError("cannot concatenate tensors of different lengths")
        return Shape(sum(part.channels for part in parts), parts[0].samples)


@dataclass(frozen=True)
class Crop:
    """Keeps the time steps from `start` up to `stop`."""

    start: int
    stop: int

    def shape(self, x: Shape) -> Shape:
        """Of its output. Raises ValueError if the input lacks those steps."""
        if not 0 <= self.start < self.stop <= x.samples:
            raise ValueError(f"cannot keep steps {self.start}:{self.stop} of {x.samples}")
        return Shape(x.channels, self.stop - self.start)


Op = Conv | Activation | Pool | Add | Concat | Crop
