"""NumPy's `.npz`, with a continuous `signal` or with ready-made epochs `X`."""

from __future__ import annotations

import math
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from p300edge.data.limits import MAX_VALUES, check_claim, check_size
from p300edge.data.readers.arrays import array_contents, epochs_contents
from p300edge.data.readers.contents import Contents
from p300edge.data.readers.foreign import CONTINUOUS_NPZ, parsing
from p300edge.runtime.bundle import Layout
from p300edge.runtime.errors import P300EdgeError

_SHARED = ("y", "sfreq", "code", "selection", "channels", "layout", "layout_codes")
_OWN = {"x": ("tmin",), "signal": ("onset", "gaps")}
_MAX_DEFLATION = 1032

Arrays = dict[str, np.ndarray]


def read(path: Path) -> list[Contents]:
    """The file's one run."""
    with parsing("an .npz file"), zipfile.ZipFile(path) as archive:
        entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
        kind = next((key for key in _OWN if key in map(str.lower, entries)), None)
        if kind is None:
            raise P300EdgeError(
                f"it holds {', '.join(list(entries)[:12]) or 'nothing'} but no X and no signal; "
                f"save {CONTINUOUS_NPZ}, or with X (epochs x channels x samples), y and sfreq"
            )
        keys = (kind, *_OWN[kind], *_SHARED)
        arrays = {
            key.lower(): _array(archive, entry, path.stat().st_size)
            for key, entry in entries.items()
            if key.lower() in keys
        }
    contents = _epochs(arrays) if kind == "x" else _continuous(arrays)
    unread = [key for key in entries if key.lower() not in keys]
    notes = [f"its {', '.join(unread[:12])} is not read; the arrays read are {', '.join(keys)}"]
    return [replace(contents, layout=_layout(arrays), notes=notes if unread else ())]


def _epochs(arrays: Arrays) -> Contents:
    return epochs_contents(
        arrays["x"],
        arrays.get("y"),
        _number(arrays, "sfreq"),
        np.ravel(arrays.get("channels", [])).tolist(),
        arrays.get("code"),
        arrays.get("selection"),
        _number(arrays, "tmin"),
    )


def _continuous(arrays: Arrays) -> Contents:
    if "onset" not in arrays:
        raise P300EdgeError("it has a signal but no onset; add each flash's sample index as onset")
    contents = array_contents(
        arrays["signal"],
        _number(arrays, "sfreq"),
        np.ravel(arrays["onset"]),
        arrays.get("y"),
        np.ravel(arrays.get("channels", [])).tolist(),
        arrays.get("code"),
        arrays.get("selection"),
    )
    gaps = np.ravel(arrays.get("gaps", []))
    if gaps.size and gaps.dtype.kind not in "iu":
        raise P300EdgeError("its gaps must be integers: the indices of samples that follow a loss")
    return replace(contents, format="continuous .npz", gaps=np.unique(gaps).astype(np.int64))


def _layout(arrays: Arrays) -> Layout:
    if "layout" not in arrays and "layout_codes" not in arrays:
        return ()
    symbols, codes = np.ravel(arrays.get("layout", [])), arrays.get("layout_codes", np.zeros(0))
    if (
        symbols.dtype.kind != "U"
        or codes.dtype.kind not in "iu"
        or codes.shape[:-1] != symbols.shape
    ):
        raise P300EdgeError(
            "its layout must hold the symbols as str, and its layout_codes a row of integers for "
            "each: the codes that show the symbol, padded with -1"
        )
    rows = (tuple(code for code in row if code >= 0) for row in codes.tolist())
    return tuple(zip(symbols.tolist(), rows, strict=True))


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
    elif name.lower() == "signal" and len(shape) == 2:
        check_size(max(shape), min(shape))
    elif math.prod(shape) * max(dtype.itemsize, 1) > MAX_VALUES:
        raise P300EdgeError(f"its {name}, of shape {shape}, is past the limit on size")
    with archive.open(entry) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def _number(arrays: Arrays, key: str) -> float | None:
    if key not in arrays:
        return None
    value = arrays[key]
    if value.size != 1 or value.dtype.kind not in "fiu" or not np.isfinite(value).all():
        raise P300EdgeError(f"its {key} must be one finite number")
    return float(value.ravel()[0])
