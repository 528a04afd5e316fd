"""BCI2000 `.dat`: a text header, then each sample with its bit-packed state vector."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from p300edge.data.labels.events import coded_events
from p300edge.data.limits import CHUNK_VALUES, check_claim, check_size
from p300edge.data.readers import delimited
from p300edge.data.readers.contents import Contents, LazySignal
from p300edge.data.readers.foreign import parsing
from p300edge.data.units import ARBITRARY, MICROVOLTS, parse_unit
from p300edge.runtime.bundle import Layout
from p300edge.runtime.layouts import MAX_SYMBOLS, matrix_layout

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_MAX_HEADER_BYTES = 2**26
_QUANTITY = re.compile(r"([+-]?[0-9.]+(?:[eE][+-]?[0-9]+)?)(.*)")

Parameters = dict[str, list[str]]


@dataclass(frozen=True)
class _Header:
    """`states` gives each state's first bit in the vector and its length in bits."""

    length: int
    record: np.dtype
    states: dict[str, tuple[int, int]]
    parameters: Parameters


def read(path: Path) -> list[Contents]:
    """The file's one run."""
    with path.open("rb") as file:
        first_line = file.readline(512).decode("latin-1")
    if "HeaderLen" not in first_line:
        return delimited.read(path)  # other programs write text under this ending
    with parsing("BCI2000"):
        return [_contents(path, _header(path, first_line))]


def _header(path: Path, first_line: str) -> _Header:
    fields = {key.lower(): value for key, value in re.findall(r"(\w+)= *(\S+)", first_line)}
    length, n_channels = int(fields["headerlen"]), int(fields["sourcech"])
    state_bytes = int(fields.get("statevectorlen") or fields["statevectorlength"])
    data_format = fields.get("dataformat", "int16")
    if min(length, n_channels, state_bytes) < 1 or data_format not in _TYPES:
        raise ValueError(f"its first line is {first_line.strip()[:100]!r}")
    check_size(0, n_channels)
    check_claim(length + n_channels + state_bytes, path.stat().st_size)
    with path.open("rb") as file:
        lines = file.read(min(length, _MAX_HEADER_BYTES)).decode("latin-1").split("\n")[1:]

    states, parameters = {}, {}
    for line in lines:
        words = line.split(" //")[0].split()
        if len(words) >= 3 and words[2].endswith("="):
            parameters[words[2][:-1]] = words[3:]
        elif len(words) == 5 and all(word.isdecimal() for word in words[1:]):
            states[words[0]] = 8 * int(words[3]) + int(words[4]), int(words[1])
    record = np.dtype(
        [("signal", _TYPES[data_format], (n_channels,)), ("states", "u1", (state_bytes,))]
    )
    return _Header(length, record, states, parameters)


def _contents(path: Path, header: _Header) -> Contents:
    parameters, (n_channels,) = header.parameters, header.record["signal"].shape
    n_samples, spare = divmod(path.stat().st_size - header.length, header.record.itemsize)
    offset = _calibration(parameters, "SourceChOffset", n_channels)
    gain = _calibration(parameters, "SourceChGain", n_channels)

    def records(start: int, stop: int) -> np.ndarray:
        at = header.length + start * header.record.itemsize
        return np.fromfile(path, header.record, stop - start, offset=at)

    def signal(start: int, stop: int) -> np.ndarray:
        return records(start, stop)["signal"] - (0.0 if offset is None else offset)

    samples = LazySignal(n_samples, n_channels, signal)
    wanted = [
        name for name in ("StimulusCode", "StimulusType", "Flashing") if name in header.states
    ]
    states = {name: np.zeros(n_samples, np.int64) for name in ("StimulusCode", *wanted)}
    rows = max(1, CHUNK_VALUES // header.record.itemsize)
    for start in range(0, n_samples, rows):
        vectors = records(start, min(start + rows, n_samples))["states"]
        for name in wanted:
            states[name][start : start + rows] = _state(vectors, *header.states[name])

    flashing = states["Flashing"] if "Flashing" in states and states["Flashing"].any() else None
    names = [_text(name) for name in _values(parameters, "ChannelNames")]
    rate = _QUANTITY.fullmatch(parameters.get("SamplingRate", [""])[0])
    notes = ["it ends part of the way through a sample, so it may be cut short"] * (spare > 0)
    layout = _layout(parameters)
    highest, lines = states["StimulusCode"].max(initial=0), {c for _, cs in layout for c in cs}
    regrouped = bool(layout) and highest > len(lines)
    if regrouped:
        notes.append(
            f"its codes go up to {highest} but its matrix has {len(lines)} rows and columns, so "
            "its flashes show other groups; it has no layout, and no symbols are spelled"
        )
    return Contents(
        format="BCI2000",
        samples=samples,
        events=coded_events(states["StimulusCode"], states.get("StimulusType"), flashing),
        names=names if len(names) == n_channels and all(names) else (),
        unit=ARBITRARY if gain is None else "uV",
        to_uv=1.0 if gain is None else gain,
        rate_hz=float(rate[1]) * (1000 if rate[2] == "kHz" else 1) if rate else None,
        layout=None if regrouped else layout,
        notes=notes,
    )


def _state(vectors: np.ndarray, first_bit: int, n_bits: int) -> np.ndarray:
    """One state of each vector (n, bytes). Bits count from the lowest of the first byte."""
    if not 0 < n_bits <= 32 or first_bit + n_bits > 8 * vectors.shape[1]:
        raise ValueError("a state lies outside the state vector")
    spanned = vectors[:, first_bit // 8 : (first_bit + n_bits + 7) // 8].astype(np.int64)
    return spanned @ 256 ** np.arange(spanned.shape[1]) >> first_bit % 8 & (2**n_bits - 1)


def _text(word: str) -> str:
    return "" if word == "%" else unquote(word, "latin-1")


def _dimension(words: list[str]) -> tuple[int, list[str]]:
    """The size that opens a list or matrix, as a number or as labels in brackets, and the rest."""
    if closing := {"{": "}", "[": "]"}.get(words[0]):
        end = words.index(closing)
        return end - 1, words[end + 1 :]
    return int(words[0]), words[1:]


def _values(parameters: Parameters, name: str) -> list[str]:
    if not parameters.get(name) or parameters[name][0] == "auto":
        return []
    size, words = _dimension(parameters[name])
    return words[:size]


def _calibration(parameters: Parameters, name: str, n_channels: int) -> np.ndarray | None:
    """A number for each channel, in microvolts where it carries a unit. None for `auto`."""
    found = [_QUANTITY.fullmatch(word) for word in _values(parameters, name)[:n_channels]]
    values = [float(m[1]) * MICROVOLTS[parse_unit(m[2]) or "uV"] for m in found if m]
    return np.array(values) if len(values) == n_channels else None


def _layout(parameters: Parameters) -> Layout:
    """The P3Speller's first matrix, whose codes run through the rows and then the columns."""
    try:
        n_rows, n_columns = (
            # Old versions hold one number, and new ones a list with one for each menu.
            int((_values(parameters, name) if parameters[name][0] == "1" else parameters[name])[0])
            for name in ("NumMatrixRows", "NumMatrixColumns")
        )
        n_symbols, words = _dimension(parameters["TargetDefinitions"])
        width, words = _dimension(words)
    except (KeyError, IndexError, ValueError):
        return ()
    if min(n_rows, n_columns, width) < 1 or n_symbols != n_rows * n_columns:
        return ()
    cells = words[: n_symbols * width]
    if len(cells) < n_symbols * width or "{" in cells[:1]:
        return ()
    symbols = [_text(cell) or " " for cell in cells[::width]]
    rows = [symbols[start : start + n_columns] for start in range(0, n_symbols, n_columns)]
    return matrix_layout(rows) if 2 <= n_symbols <= MAX_SYMBOLS else ()
