"""Follows where each element of a traced PyTorch tensor lives in the 1-D network.

A view holds a tensor of the traced shape whose elements are addresses: `1 + channel * samples +
step` within one of the network's tensors, or 0 for zero padding. PyTorch itself then reshapes,
slices and pads it, so those layers need no rule of their own and leave no node behind.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from p300edge.runtime.graph import Network, Node
from p300edge.runtime.ops import Crop, Op, Shape


class UnsupportedError(Exception):
    """A layer, or a setting of one, has no integer form."""


@dataclass(frozen=True)
class View:
    tensor: int
    addresses: torch.Tensor


class Rows(NamedTuple):
    """A view whose last axis is time: the channel of each row, and the zeros around the rows."""

    tensor: int
    channels: np.ndarray
    pad: tuple[int, int]


class Builder:
    """Collects the network's nodes."""

    def __init__(self, input_shape: Shape) -> None:
        self.network = Network(input_shape, ())

    def shape(self, tensor: int) -> Shape:
        return self.network.shapes[tensor]

    def add(self, name: str, op: Op, *inputs: int) -> int:
        taken = {node.name for node in self.network.nodes}
        unique, count = name, 1
        while unique in taken:
            count += 1
            unique = f"{name}_{count}"
        nodes = (*self.network.nodes, Node(unique, op, inputs))
        self.network = Network(self.network.input_shape, nodes)
        return len(nodes)

    def view(self, tensor: int, channels: np.ndarray) -> View:
        """A batch of one, shaped as `channels` and then time."""
        samples = self.shape(tensor).samples
        addresses = 1.0 + channels[..., None] * samples + np.arange(samples)
        return View(tensor, torch.from_numpy(addresses)[None])

    def locate(self, view: View) -> tuple[np.ndarray, np.ndarray]:
        """The channel and the time step of each element. Padding is on channel -1."""
        return np.divmod(view.addresses[0].numpy().astype(int) - 1, self.shape(view.tensor).samples)

    def rows(self, name: str, view: View) -> Rows:
        """Reads a view as rows over time, with a crop if it leaves steps out."""
        channels, steps = self.locate(view)
        if channels.ndim == 1:
            channels, steps = channels[:, None], steps[:, None]
        length = channels.shape[-1]
        real = np.flatnonzero(channels.reshape(-1, length).max(axis=0) >= 0)
        first, stop = int(real[0]), int(real[-1]) + 1
        channels, steps = channels[..., first:stop], steps[..., first:stop]
        start = int(steps.flat[0])
        in_order = (steps == start + np.arange(stop - first)).all()
        if not in_order or (channels != channels[..., :1]).any() or channels.min() < 0:
            raise UnsupportedError("its input's last axis must be time, in order")
        tensor = view.tensor
        if stop - first < self.shape(tensor).samples:
            tensor = self.add(f"{name}.crop", Crop(start, start + stop - first), tensor)
        return Rows(tensor, channels[..., 0], (first, length - stop))

    def unpadded_rows(self, name: str, view: View) -> Rows:
        rows = self.rows(name, view)
        if rows.pad != (0, 0):
            raise UnsupportedError("only a convolution can follow padding")
        return rows
