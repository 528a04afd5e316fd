"""Follows where each element of a traced PyTorch tensor lives in the 1-D network.

A view holds a tensor of the traced shape whose elements are addresses: `1 + channel * samples +
step` within one of the network's tensors, or 0 for zero padding. PyTorch itself then reshapes,
slices and pads it, so those calls need no rule of their own and leave no node behind. Every epoch
of the traced batch has the same addresses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from p300edge.runtime.graph import Network, Node
from p300edge.runtime.ops import Concat, Crop, MaxPool, Op, Shape

_MOST_JOINED = 10  # TFLite Micro concatenates no more tensors at once


class UnsupportedError(Exception):
    """A call, or a setting of one, has no integer form."""


@dataclass(frozen=True, eq=False)
class View:
    """A PyTorch tensor, as addresses within the network's tensor number `tensor`."""

    tensor: int
    addresses: np.ndarray

    def moved(self, source: int | Sequence[int], destination: int | Sequence[int]) -> View:
        """With axes moved, as by `numpy.moveaxis`."""
        return View(self.tensor, np.moveaxis(self.addresses, source, destination))


class Rows(NamedTuple):
    """A view whose last axis is time: each row's channel or -1, and the zeros around the rows."""

    tensor: int
    channels: np.ndarray
    pad: tuple[int, int]


class Builder:
    """Collects the network's nodes. Those that are added take the `name` of the current call."""

    def __init__(self, input_shape: Shape) -> None:
        self.network = Network(input_shape, ())
        self.name = ""

    def shape(self, tensor: int) -> Shape:
        """Of one of the network's tensors."""
        return self.network.shapes[tensor]

    def add(self, op: Op, *inputs: int, suffix: str = "") -> int:
        """Appends a node, and returns the tensor that it writes."""
        taken = {node.name for node in self.network.nodes}
        unique, count = self.name + suffix, 1
        while unique in taken:
            count += 1
            unique = f"{self.name}{suffix}_{count}"
        network = Network(self.network.input_shape, (*self.network.nodes, Node(unique, op, inputs)))
        try:
            count = len(network.shapes)
        except ValueError as error:
            raise UnsupportedError(str(error)) from error
        self.network = network
        return count - 1

    def join(self, tensors: Sequence[int]) -> int:
        """Concatenates whole tensors."""
        joined = self.add(Concat(), *tensors[:_MOST_JOINED])
        rest = tensors[_MOST_JOINED:]
        return self.join([joined, *rest]) if rest else joined

    def at(self, tensor: int, channels: np.ndarray, steps: np.ndarray) -> View:
        """The view of these elements; the inverse of `locate`."""
        addresses = 1 + channels * self.shape(tensor).samples + steps
        return View(tensor, np.where(channels < 0, 0, addresses))

    def view(self, tensor: int, channels: np.ndarray) -> View:
        """Shaped as `channels` and then time."""
        return self.at(tensor, channels[..., None], np.arange(self.shape(tensor).samples))

    def locate(self, view: View) -> tuple[np.ndarray, np.ndarray]:
        """The channel and the time step of each element. Padding is on channel -1."""
        return np.divmod(view.addresses - 1, self.shape(view.tensor).samples)

    def time_axis(self, view: View) -> int | None:
        """The axis along which the step changes, counted from the end; None for one step."""
        channels, steps = self.locate(view)
        latest, earliest = np.where(channels < 0, -1, steps), steps
        axes = [a for a in range(-steps.ndim, 0) if (latest.max(a) > earliest.min(a)).any()]
        if len(axes) > 1:
            raise UnsupportedError("its input has time on more than one axis")
        return axes[0] if axes else None

    def cropped(self, view: View) -> View:
        """The same elements, in a tensor that holds no step before or after them."""
        channels, steps = self.locate(view)
        if channels.max() < 0:
            raise UnsupportedError("its input is only padding")
        read = steps[channels >= 0]
        start, stop = int(read.min()), int(read.max()) + 1
        if stop - start == self.shape(view.tensor).samples:
            return view
        tensor = self.add(Crop(start, stop), view.tensor, suffix=".crop")
        return self.at(tensor, channels, steps - start)

    def rows(self, view: View) -> Rows:
        """Reads a view as rows over time, with nodes that drop the steps which it leaves out."""
        view = self.cropped(view)
        channels, steps = self.locate(view)
        length = channels.shape[-1]
        real = np.flatnonzero(channels.reshape(-1, length).max(axis=0) >= 0)
        first, stop = int(real[0]), int(real[-1]) + 1
        channels, steps = channels[..., first:stop], steps[..., first:stop]
        stride = (self.shape(view.tensor).samples - 1) // max(1, stop - first - 1)
        in_order = (steps == stride * np.arange(stop - first)) | (channels < 0)
        if not in_order.all() or (channels != channels[..., :1]).any():
            raise UnsupportedError("its input must have time along one axis, in order")
        tensor = view.tensor
        if stride > 1:
            tensor = self.add(MaxPool(1, stride), tensor, suffix=".skip")
        return Rows(tensor, channels[..., 0], (first, length - stop))

    def finished(self, output: int) -> Network:
        """The nodes that this tensor depends on, and no others."""
        nodes, needed = self.network.nodes, {0, output}
        for tensor in range(output, 0, -1):
            needed |= set(nodes[tensor - 1].inputs if tensor in needed else ())
        renumbered = {old: new for new, old in enumerate(sorted(needed))}
        kept = (nodes[tensor - 1] for tensor in sorted(needed)[1:])
        return Network(
            self.network.input_shape,
            tuple(replace(n, inputs=tuple(renumbered[t] for t in n.inputs)) for n in kept),
        )
