"""Works out how a table of samples is written, from its first lines."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from statistics import median_low

from p300edge.data.readers.foreign import CONTINUOUS_NPZ
from p300edge.data.readers.text import (
    could_be_grouped,
    grouping_mark,
    is_comment,
    open_text,
    parse_number,
    parse_time_of_day,
    split_cells,
)
from p300edge.data.units import parse_unit
from p300edge.runtime.channels import is_electrode, is_trigger, name_words
from p300edge.runtime.errors import P300EdgeError

_HEAD_LINES = 600
_HEAD_CHARACTERS = 2**20
_MAX_LINE_CHARACTERS = 2**28
_JUDGED_CHARACTERS = 20_000  # of a line
_SIDECAR_BYTES = 2**17
_COMMA_NUMBER = re.compile(r"[+-]?[0-9]+(?:,[0-9]+)?(?:[eE][+-]?[0-9]+)?|[0-9]+:[0-9:.,]+")


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """How a file's lines become cells.

    Attributes:
        grouping: The mark between thousands, if the file shows that it has one.
        preamble: The lines above the first sample, the header among them.
        header: Empty if there is none.
        units: The row of units under the header, if there is one.
        rows: The first rows of samples.
    """

    delimiter: str
    decimal_comma: bool
    grouping: str
    preamble: Sequence[str]
    header: Sequence[str]
    units: Sequence[str]
    rows: Sequence[Sequence[str]]


def sniff(path: Path) -> Dialect:
    """How the file is written."""
    lines = _head(path)
    filled = [i for i, line in enumerate(lines) if re.search(r"\w", line) and not is_comment(line)]
    # Only the last lines are sure to be samples, and the very last may be cut short.
    tail = [lines[i] for i in (filled[:-1] or filled)[-min(40, max(1, len(filled) // 2)) :]]
    delimiter = _delimiter(tail)
    usual = [split_cells(line, delimiter) for line in tail]
    n_values = median_low([sum(map(_is_value, row)) for row in usual] or [0])
    width = median_low([len(row) for row in usual] or [0])
    rows = {i: split_cells(lines[i], delimiter) for i in filled}
    start = next((i for i, row in rows.items() if _is_sample(row, n_values, width)), None)
    if start is None:
        raise P300EdgeError(
            "it holds no table of numbers; a text recording has a row for each sample and a "
            f"column for each channel, and any other format can be saved as {CONTINUOUS_NPZ}"
        )
    if _numbers_columns(rows[start]) and start != filled[-1]:
        start = filled[filled.index(start) + 1]  # pandas's header where there are no names
    zeros = len(rows[start]) > 8 and all(parse_number(cell) == 0 for cell in rows[start] if cell)
    if zeros and start != filled[-1] and "openbci" in "".join(lines[:start]).casefold():
        start = filled[filled.index(start) + 1]  # GUI 5.0.8 wrote zeros in place of its header
    header, units = _header(lines[:start], delimiter, width)
    samples = [row for i, row in rows.items() if i >= start and any(map(_is_value, row))]
    numbers = [[cell if _is_number(cell) else "" for cell in row] for row in samples[:200]]
    return Dialect(
        delimiter=delimiter,
        decimal_comma=any("," in cell for row in numbers for cell in row),
        grouping=_grouping(numbers, delimiter),
        preamble=lines[:start],
        header=header,
        units=units,
        rows=samples,
    )


def holds_samples(path: Path) -> bool:
    """False for the notes and small tables that lie beside recordings."""
    if not 0 < path.stat().st_size < _SIDECAR_BYTES:
        return True
    try:
        dialect = sniff(path)
    except P300EdgeError:
        return False
    if any(name.casefold() in ("onset", "file") for name in dialect.header):
        return False
    return sum(map(len, dialect.rows)) > 200 or any(map(is_electrode, dialect.header))


def _head(path: Path) -> list[str]:
    lines: list[str] = []
    characters = 0
    with open_text(path) as file:
        while len(lines) < _HEAD_LINES and (characters < _HEAD_CHARACTERS or len(lines) < 12):
            line = file.readline(_MAX_LINE_CHARACTERS)
            if not line:
                break
            if len(line) == _MAX_LINE_CHARACTERS:
                raise P300EdgeError("a line is past the limit of 256 MiB; write a row a sample")
            lines.append(line[:_JUDGED_CHARACTERS].rstrip("\n"))
            characters += len(lines[-1])
    return lines


def _delimiter(lines: Sequence[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]

    def usual(mark: str) -> bool:
        return 2 * sum(mark in line for line in bare) > len(bare)

    if sum(line.count(",\t") for line in bare) > len(bare):
        return ","
    for mark in "\t;|":
        if usual(mark):
            return mark
    if not usual(","):
        return " "
    # Decimal commas between other separators: `1,5, 2,5` (OpenBCI GUI 4) and `1,5 2,5`.
    for mark in (", ", " "):
        cells = [cell for line in bare for cell in split_cells(line, mark)]
        numbers = sum(bool(_COMMA_NUMBER.fullmatch(cell)) for cell in cells)
        if usual(mark) and numbers > 0.9 * len(cells) and any("," in cell for cell in cells):
            return mark
    return ","


def _grouping(numbers: Sequence[Sequence[str]], delimiter: str) -> str:
    cells = [cell for row in numbers for cell in row]
    if shown := next(filter(None, map(grouping_mark, cells)), ""):
        return shown
    for mark in "," if delimiter == "," else ",.":
        if not all(could_be_grouped(cell) for cell in cells if mark in cell):
            continue
        for column in zip_longest(*numbers, fillvalue=""):
            marked = [cell for cell in column if mark in cell]
            plain = [cell for cell in column if re.fullmatch(r"-?[0-9]{2,3}", cell)]
            if marked and len(plain) > 0.05 * len(column):
                raise P300EdgeError(
                    f"beside {plain[0]}, the mark in {marked[0]} may be a decimal mark or may "
                    "group thousands; save it without separators of thousands"
                )
    return ""


def _is_number(cell: str) -> bool:
    number = parse_number(cell)
    return number is not None and not math.isnan(number)


def _is_value(cell: str) -> bool:
    return _is_number(cell) or parse_time_of_day(cell) is not None


def _is_sample(row: Sequence[str], usual_values: int, usual_width: int) -> bool:
    values = [cell for cell in row if _is_value(cell)]
    if not values or not usual_values:
        return False
    if all(_is_value(cell) or parse_number(cell) is not None for cell in row):
        return 2 * len(values) > usual_values or (len(row) >= usual_width and _is_padded(row))
    if _numbers_columns(values):
        return False  # as in `time,1,2,3,marker`
    return len(values) >= usual_values - 1 and 2 * len(values) > usual_values


def _is_padded(row: Sequence[str]) -> bool:
    """Whether a row with few values is a sample with missing ones, rather than a padded title."""
    return any(cell and not _is_value(cell) for cell in row) or bool(row[-1])


def _numbers_columns(cells: Sequence[str]) -> bool:
    cells = [cell for cell in cells if cell]
    counts = ([str(first + i) for i in range(len(cells))] for first in (0, 1))
    return len(cells) > 1 and cells in counts


def _header(lines: Sequence[str], delimiter: str, width: int) -> tuple[list[str], list[str]]:
    """(names, units), from the lines above the first sample, the nearest first."""
    units: list[str] = []
    delimiter = delimiter.strip(" ") or " "
    for line in [line for line in reversed(lines) if re.search(r"\w", line)][:8]:
        cells = split_cells(line.lstrip("#%/ ") if is_comment(line) else line, delimiter)
        filled = [cell for cell in cells if cell]
        if 2 * sum(bool(parse_unit(cell.strip("()[]"))) for cell in filled) >= len(filled) > 0:
            units = [cell.strip("()[]") for cell in cells]
            continue
        if _numbers_columns(filled):
            break
        timed = len(cells) >= width and parse_time_of_day(cells[0]) is not None
        if timed or all(parse_number(cell) == 0 for cell in filled):
            continue  # an event from before the first sample, or zeros in place of names
        electrodes = [cell for cell in filled if is_electrode(cell) and not _is_number(cell)]
        telling = len(electrodes) + sum(
            is_trigger(cell) or name_words(cell).startswith("time") for cell in filled
        )
        fits = len(cells) >= width and 2 * len(filled) > width
        if delimiter == " " or is_comment(line):  # any sentence may have the right width
            if telling >= min(2, width) and (fits or 2 * telling > len(filled)):
                return cells, units
            if len(cells) == width and not is_comment(line) and not any(map(_is_number, cells)):
                return cells, units
        elif fits or (telling and len(filled) > 1 and not any(map(_is_number, filled))):
            return cells, units
    return [], []
