"""A step: one call of a kernel, with what it reads, writes and finds in the blob."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from p300edge.runtime.arithmetic import Multiplier
from p300edge.runtime.ops import Shape


@dataclass(frozen=True)
class View:
    """A tensor as [samples][channels], `offset` bytes into a buffer. Buffer 0 is the input."""

    buffer: int
    shape: Shape
    offset: int = 0

    @property
    def size(self) -> int:
        """In bytes."""
        return self.shape.channels * self.shape.samples


@dataclass(frozen=True, eq=False, kw_only=True)
class Step:
    """Calls `p300edge_<kernel>` of `kernels/<kernel>.h`.

    Attributes:
        nodes: Indices of the graph's nodes that it computes.
        layer: The fields of its `p300edge_<kernel>_layer`, in their order, which C++ needs.
            They depend on shapes alone.
        weight, rescale, table: Its part of the blob.
        margins: Bytes that it zeroes before and after its input.
        scratch_bytes: Of the arena, for its own use.
        lead: If not None, the output may overwrite an input by starting this many bytes before it.
        any_lead: Whether a longer lead will do as well.
    """

    kernel: str
    nodes: tuple[int, ...]
    inputs: tuple[View, ...]
    output: View
    layer: dict[str, Any]
    weight: np.ndarray | None = None
    rescale: np.ndarray = field(default_factory=lambda: np.zeros((0, 4), np.int32))
    table: np.ndarray | None = None
    margins: tuple[int, int] = (0, 0)
    scratch_bytes: int = 0
    lead: int | None = None
    any_lead: bool = False

    @property
    def blob_bytes(self) -> int:
        """Of its weights, records and table."""
        return sum(a.nbytes for a in (self.weight, self.rescale, self.table) if a is not None)


def rescale_records(multiplier: Multiplier, bias: np.ndarray | int = 0) -> np.ndarray:
    """int32 (outputs, 4): doubled bias, shift, multiplier and half, as `common.h` reads them."""
    mantissa, shift = multiplier
    fields = np.broadcast_arrays(2 * bias, shift, mantissa, (1 << shift) >> 1)
    return np.column_stack(fields).astype(np.int32)


def round_up(value: int, multiple: int) -> int:
    """The least multiple that is no less than the value."""
    return -(-value // multiple) * multiple
