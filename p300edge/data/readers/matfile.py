"""Loads the variables of a MATLAB file of any version, in one form."""

from __future__ import annotations

import math
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from p300edge.data.limits import MAX_VALUES, check_claim
from p300edge.data.readers.foreign import parsing
from p300edge.runtime.errors import P300EdgeError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAX_DEPTH = 8
# Of versions 5 to 7: types of element, classes of array, and a flag of an array.
_INT32, _MATRIX, _COMPRESSED = 5, 14, 15
_ELEMENT_TYPES = {*range(1, 8), 9, *range(12, 19)}
_CHARACTERS, _SPARSE, _FUNCTION = 4, 5, 16
_COMPLEX = 0x800


def load_variables(path: Path) -> dict[str, Any]:
    """Structs become dicts, cells lists and characters str. Axes of length 1 are dropped."""
    with parsing("a MATLAB file"):
        if _is_hdf5(path):
            import h5py

            with h5py.File(path, "r") as file:
                return _from_hdf5(file, file, 0)
        from scipy.io import loadmat, whosmat

        _check_version_5(path)
        for name, shape, _ in whosmat(path):
            _check_shape(name, shape)
        variables = loadmat(path, simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _is_hdf5(path: Path) -> bool:
    """Whether it is of version 7.3."""
    with path.open("rb") as file:
        head = file.read(520)
    return _HDF5 in (head[:8], head[512:])


def _check_version_5(path: Path) -> None:
    with path.open("rb") as file:
        if order := {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:]):
            _check_elements(file, order, path.stat().st_size)


def _check_elements(file: BinaryIO, order: str, end: int) -> list[int]:
    """The types of the elements up to `end`. A false size or type can crash SciPy outright."""
    kinds = []
    while file.tell() + 8 <= end:
        kind, size = struct.unpack(order + "II", file.read(8))
        if kind >> 16:  # a small element, whose data is inside its tag
            if kind & 0xFFFF == _INT32 and kind >> 16 != 4:
                raise ValueError("a number is cut short")
            kind, size = kind & 0xFFFF, 0
        stop = file.tell() + size
        check_claim(stop, end)
        if kind not in _ELEMENT_TYPES:
            raise ValueError(f"an element has the type {kind}")
        if kind == _MATRIX and size >= 16:
            (flags,) = struct.unpack_from(order + "I", file.read(16), 8)
            values = _check_elements(file, order, stop)[2:]  # after its shape and its name
            parts = 1 + bool(flags & _COMPLEX) + 2 * (flags & 0xFF == _SPARSE)
            holds_values = _CHARACTERS <= flags & 0xFF < _FUNCTION
            if holds_values and (len(values) < parts or {_MATRIX, _COMPRESSED} & set(values)):
                raise ValueError("an array lacks its values")
        kinds.append(kind)
        file.seek(stop if kind == _COMPRESSED else stop + -size % 8)
    return kinds


def _check_shape(name: str, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise P300EdgeError(
            f"its {name}, of shape {shape}, is past the limit of {MAX_VALUES:,} values; "
            "use fewer channels, a lower rate or a shorter recording"
        )


def _from_hdf5(file: Any, node: Any, depth: int) -> Any:
    import h5py

    if depth > _MAX_DEPTH:
        return None
    if isinstance(node, h5py.Group):
        return {
            name: _from_hdf5(file, node[name], depth + 1)
            for name in node
            if not name.startswith("#") and isinstance(node.get(name, getlink=True), h5py.HardLink)
        }
    if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
        return np.zeros(0)
    _check_shape(node.name, node.shape)
    if node.size and not node.id.get_storage_size():
        check_claim(node.nbytes, 0)
    value = np.asarray(node[()]).T  # MATLAB stores the first axis fastest
    if h5py.check_dtype(ref=node.dtype):
        cells = [_from_hdf5(file, file[reference], depth + 1) for reference in value.ravel()]
        return cells[0] if len(cells) == 1 else cells
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        rows = ["".join(map(chr, row)) for row in np.atleast_2d(value)]
        return rows[0] if len(rows) == 1 else rows
    return np.squeeze(value)
