"""The runtime's dataclasses as JSON values, and back. Arrays go as little-endian base64."""

from __future__ import annotations

import binascii
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from p300edge.runtime import ops
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.graph import Graph, Node

# These names, and the classes' field names, are part of the bundle and checkpoint formats.
_TYPES = {
    kind.__name__: kind
    for kind in (
        *(ops.QuantConv, ops.Activation, ops.AvgPool, ops.MaxPool, ops.Add, ops.Concat, ops.Crop),
        *(ops.LeakyRelu, Node, Graph, FrontEnd, Calibration),
    )
}


def encode(value: Any) -> Any:
    """A dataclass, array, sequence or scalar as a value that `json` can write."""
    if is_dataclass(value):
        members = {field.name: encode(getattr(value, field.name)) for field in fields(value)}
        return {"type": type(value).__name__, **members}
    if isinstance(value, np.ndarray):
        stored = value.astype(value.dtype.newbyteorder("<"))
        text = binascii.b2a_base64(stored.tobytes(), newline=False).decode()
        return {"type": "array", "dtype": value.dtype.name, "shape": [*value.shape], "data": text}
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def decode(value: Any) -> Any:
    """Undoes `encode`. Raises KeyError, TypeError or ValueError on what that did not write."""
    if isinstance(value, list):
        return tuple(decode(item) for item in value)
    if not isinstance(value, dict):
        return value
    if value["type"] == "array":
        dtype = np.dtype(value["dtype"])
        stored = np.frombuffer(binascii.a2b_base64(value["data"]), dtype.newbyteorder("<"))
        return stored.astype(dtype).reshape(value["shape"])
    members = {name: decode(member) for name, member in value.items() if name != "type"}
    if "input_shape" in members:
        members["input_shape"] = ops.Shape(*members["input_shape"])
    return _TYPES[value["type"]](**members)
