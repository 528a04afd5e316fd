"""The few protocol-buffer messages of `onnx.proto` that a model file needs, as bytes.

Importing the `onnx` package takes far longer than writing a model, and every export would wait
for it. The tests hold these bytes to its parser and checker.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence

import numpy as np

Attribute = int | float | list[int]

_ELEMENT_TYPES = {"float32": 1, "uint8": 2, "int32": 6, "int64": 7}
# For an attribute's Python type: the field that holds its value, and its `AttributeType`.
_ATTRIBUTE_FIELDS = {float: (2, 1), int: (3, 2), list: (8, 7)}
_VARINT, _LENGTH_DELIMITED, _FIXED_32 = 0, 2, 5


def tensor_proto(name: str, values: np.ndarray) -> bytes:
    """A constant."""
    data = values.astype(values.dtype.newbyteorder("<")).tobytes()
    return _message({1: [*values.shape], 2: _ELEMENT_TYPES[values.dtype.name], 8: name, 9: data})


def value_info_proto(name: str, shape: Sequence[int | str]) -> bytes:
    """A float32 input or output. An axis that is given by name may have any length."""
    axes = [_message({2 if isinstance(axis, str) else 1: axis}) for axis in shape]
    tensor_type = _message({1: _ELEMENT_TYPES["float32"], 2: _message({1: axes})})
    return _message({1: name, 2: _message({1: tensor_type})})


def node_proto(
    kind: str, inputs: list[str], output: str, name: str, attributes: Mapping[str, Attribute]
) -> bytes:
    """One operator of the default domain."""
    written = []
    for key, value in attributes.items():
        field, attribute_type = _ATTRIBUTE_FIELDS[type(value)]
        written.append(_message({1: key, field: value, 20: attribute_type}))
    return _message({1: inputs, 2: output, 3: name, 4: kind, 5: written})


def model_proto(
    nodes: list[bytes],
    constants: list[bytes],
    source: bytes,
    result: bytes,
    *,
    opset: int,
    description: str,
) -> bytes:
    """A whole file, in the IR version (7) that came with opset 13."""
    graph = _message({1: nodes, 2: "p300edge", 5: constants, 11: source, 12: result})
    return _message({1: 7, 2: "p300edge", 6: description, 7: graph, 8: _message({1: "", 2: opset})})


def _message(fields: Mapping[int, object]) -> bytes:
    """From field numbers to values, or to lists of them for repeated fields."""
    return b"".join(
        _field(number, item)
        for number, value in fields.items()
        for item in (value if isinstance(value, list) else [value])
    )


def _field(number: int, value: object) -> bytes:
    if isinstance(value, int | np.integer):
        return _varint(number << 3 | _VARINT) + _varint(int(value) % 2**64)
    if isinstance(value, float):
        return _varint(number << 3 | _FIXED_32) + struct.pack("<f", value)
    data = value if isinstance(value, bytes) else str(value).encode()
    return _varint(number << 3 | _LENGTH_DELIMITED) + _varint(len(data)) + data


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
