"""An epochs file: `X`, `y` and `sfreq`; optionally `code`, `selection`, `channels` and `tmin`."""

from __future__ import annotations

import math
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from p300edge.data.limits import MAX_VALUES, check_claim, check_size
from p300edge.data.readers.arrays import epochs_contents
from p300edge.data.readers.contents import Contents
from p300edge.data.readers.foreign import parsing
from p300edge.runtime.errors import P300EdgeError

_KEYS = ("x", "y", "sfreq", "code", "selection", "channels", "tmin")
_MAX_DEFLATION = 1032


def read(path: Path) -> list[Contents]:
    with parsing("an .npz file"), zipfile.ZipFile(path) as archive:
        entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
        if "x" not in map(str.lower, entries):
            raise P300EdgeError(
                f"it holds {', '.join(list(entries)[:12]) or 'nothing'} but no X; an epochs file "
                "has X (epochs x channels x samples), y and sfreq"
            )
        arrays = {
            key.lower(): _array(archive, entry, path.stat().st_size)
            for key, entry in entries.items()
            if key.lower() in _KEYS
        }
    contents = epochs_contents(
        arrays["x"],
        arrays.get("y"),
        _number(arrays, "sfreq"),
        np.ravel(arrays.get("channels", [])).tolist(),
        arrays.get("code"),
        arrays.get("selection"),
    )
    return [replace(contents, epoch_start_s=_number(arrays, "tmin") or 0.0)]


def _array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, file_bytes: int) -> np.ndarray:
    """Reads one array, once its header is seen to be true and free of pickles."""
    name = entry.filename.removesuffix(".npy")
    with archive.open(entry) as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise P300EdgeError(
            f"its {name} holds pickled Python objects, which are never loaded; "
            "save an array of numbers or of str"
        )
    held = file_bytes * (1 if entry.compress_type == zipfile.ZIP_STORED else _MAX_DEFLATION)
    check_claim(math.prod(shape) * dtype.itemsize, min(entry.file_size, held))
    if name.lower() == "x" and len(shape) == 3:
        check_size(shape[0] * shape[2], shape[1])
    elif math.prod(shape) * max(dtype.itemsize, 1) > MAX_VALUES:
        raise P300EdgeError(f"its {name}, of shape {shape}, is past the limit on size")
    with archive.open(entry) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def _number(arrays: dict[str, np.ndarray], key: str) -> float | None:
    if key not in arrays:
        return None
    value = arrays[key]
    if value.size != 1 or value.dtype.kind not in "fiu" or not np.isfinite(value).all():
        raise P300EdgeError(f"its {key} must be one finite number")
    return float(value.ravel()[0])
