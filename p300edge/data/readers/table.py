"""Reads every row of a table of samples: by NumPy where they are regular, else cell by cell."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from p300edge.data.limits import check_size, sample_type
from p300edge.data.readers.dialect import Dialect
from p300edge.data.readers.text import (
    is_comment,
    open_text,
    parse_number,
    parse_time_of_day,
    split_cells,
)
from p300edge.runtime.errors import P300EdgeError

FIRST_WORD = -(10**11)  # a word's cell holds this, less its index in `Table.words`

_CHUNK_CHARACTERS = 2**20
_TRUTH = {"true": 1.0, "false": 0.0}
_FOOTER_LINES = 10
_MAX_WORDS = 100_000


@dataclass(frozen=True, eq=False)
class Table:
    """`numbers` is (rows, columns). It may be float32, so `exact` repeats some columns."""

    numbers: np.ndarray
    exact: dict[int, np.ndarray]
    words: Sequence[str]
    notes: Sequence[str]

    def column(self, index: int) -> np.ndarray:
        """One column, in float64 if it may hold times or words."""
        return self.exact[index] if index in self.exact else self.numbers[:, index]


def read_table(path: Path, dialect: Dialect, width: int, loose: Collection[int]) -> Table:
    """Columns in `loose` may hold words and times of day, or be missing at the end of a row."""
    row_characters = np.mean([sum(map(len, row)) + len(row) for row in dialect.rows])
    with open_text(path) as file:
        bytes_each = {"utf-16": 2, "utf-32": 4}.get(file.encoding[:6], 1)
    expected_rows = int(path.stat().st_size / bytes_each / row_characters)
    check_size(expected_rows * 2 // 3, width)  # at once, where the size leaves no doubt

    parser = _Parser(dialect, width, loose)
    numbers, exact = np.empty((0, width), sample_type(expected_rows * width)), []
    for first_line, lines, is_last in _chunks(path, len(dialect.preamble)):
        block = parser.parse(lines, first_line, is_last)
        filled = len(numbers)
        check_size(filled + len(block), width)
        numbers.resize((filled + len(block), width), refcheck=False)  # grows without a copy
        with np.errstate(over="ignore"):
            numbers[filled:] = block
        exact.append(block[:, list(loose)])
    columns = dict(zip(loose, np.concatenate(exact).T, strict=True))
    return Table(numbers, columns, list(parser.words), list(dict.fromkeys(parser.notes)))


def read_transposed(path: Path, dialect: Dialect) -> tuple[list[str], np.ndarray]:
    """(names, samples x columns) of a file with a row for each channel, named or not."""
    names: list[str] = []
    columns: list[np.ndarray] = []
    for first_line, lines, _ in _chunks(path, len(dialect.preamble)):
        for number, line in enumerate(lines, first_line):
            if not re.search(r"\w", line) or is_comment(line):
                continue
            cells = split_cells(line, dialect.delimiter)
            if parse_number(cells[0], dialect.grouping) is None:
                names.append(cells.pop(0))
            columns.append(_numbers(cells, dialect.grouping, number))
            check_size(len(cells), len(columns))
            if len(names) not in (0, len(columns)):
                raise P300EdgeError(f"{names[-1][:40]!r}, at the start of a line, is not a number")
            if len(cells) != len(columns[0]):
                raise P300EdgeError(
                    f"line {number} has {len(cells):,} values but the first has "
                    f"{len(columns[0]):,}; each row is a channel here, so it is cut short"
                )
    table = np.column_stack(columns)
    return names, table[:-1] if np.isnan(table[-1]).all() else table  # a delimiter ends each row


def _is_word(cell: str) -> bool:
    return parse_number(cell) is None and parse_time_of_day(cell) is None


def _numbers(cells: Sequence[str], grouping: str, line: int) -> np.ndarray:
    values = [parse_number(cell, grouping) for cell in cells]
    if None in values:
        raise P300EdgeError(f"line {line}: {cells[values.index(None)][:40]!r} is not a number")
    return np.array(values)


def _chunks(path: Path, skipped: int) -> Iterator[tuple[int, list[str], bool]]:
    """(number of the first line, lines, whether they are the last)."""
    with open_text(path) as file:
        for _ in range(skipped):
            file.readline()
        number, lines = skipped + 1, file.readlines(_CHUNK_CHARACTERS)
        while True:
            following = file.readlines(_CHUNK_CHARACTERS)
            if 0 < len(following) <= _FOOTER_LINES and sum(map(len, following)) < 2**16:
                lines, following = lines + following, []
            yield number, lines, not following
            if not following:
                return
            number, lines = number + len(lines), following


class _Parser:
    def __init__(self, dialect: Dialect, width: int, loose: Collection[int]) -> None:
        self._dialect, self._width, self._loose = dialect, width, set(loose)
        self._needed = 1 + max(set(range(width)) - self._loose, default=0)
        self._known: dict[str, float] = {}
        self.words: dict[str, int] = {}
        self.notes: list[str] = []

    def parse(self, lines: list[str], first_line: int, is_last: bool) -> np.ndarray:
        if is_last:
            lines = self._without_ending(lines)
        block = self._regular(lines)
        if block is None:
            rows = (self._row(line, number) for number, line in enumerate(lines, first_line))
            block = np.array([row for row in rows if row], np.float64).reshape(-1, self._width)
        return block

    def _cells(self, line: str) -> list[str]:
        return [] if is_comment(line) else split_cells(line, self._dialect.delimiter)

    def _without_ending(self, lines: list[str]) -> list[str]:
        """Less a footer, and a last line that the recorder did not finish."""
        end = len(lines)
        for i in reversed(range(max(0, end - _FOOTER_LINES), end)):
            cells = self._cells(lines[i])
            if any(cells):
                first = next(cell for cell in cells if cell)
                usual = [row[0] for row in self._dialect.rows[:-_FOOTER_LINES]]
                if not _is_word(first) or (
                    any(map(_is_word, usual)) and len(cells) >= self._needed
                ):
                    break
                self.notes.append("the text below its last sample is ignored")
            end = i
        if end > 1 and self._is_cut(lines[end - 1], self._cells(lines[end - 2])):
            self.notes.append("its last line is cut short, and is ignored")
            end -= 1
        return lines[:end]

    def _is_cut(self, line: str, before: Sequence[str]) -> bool:
        cells = self._cells(line)
        if len(cells) < self._needed:
            return True
        if line.endswith("\n"):
            return False
        if len(cells) != len(before) or parse_number(before[-1]) is None:
            return len(cells) < len(before)
        last, above = parse_number(cells[-1]), parse_number(before[-1]) or 0
        if len(cells) - 1 not in self._loose:
            return last is None or math.isnan(last)
        return above > 1e9 and not (last or 0) > above / 2  # a timestamp that lacks digits

    def _regular(self, lines: list[str]) -> np.ndarray | None:
        """None unless every row has the same width, and plain numbers where numbers belong."""
        delimiter = self._dialect.delimiter
        if self._dialect.decimal_comma or self._dialect.grouping:
            if len(delimiter) > 1 or delimiter == "," or self._dialect.grouping:
                return None
            if any(re.search(r"[^\W\d]", line) for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        if not lines or not self._cells(lines[0]) or len(delimiter) > 1:
            return None
        width = len(self._cells(lines[0]))
        if not self._needed <= width <= self._width or len(self._loose) == self._width:
            return None
        if 0 in self._loose and any(map(is_comment, lines)):
            return None
        convert: Callable[[str], float] = self._loose_cell
        try:
            block = np.loadtxt(
                lines,
                delimiter=None if delimiter == " " else delimiter,
                comments=None,
                quotechar='"',
                ndmin=2,
                encoding=None,
                converters={column: convert for column in self._loose if column < width},
            )
        except ValueError:
            return None
        if block.shape != (sum(line != "\n" for line in lines), width):
            return None
        return np.pad(block, ((0, 0), (0, self._width - width)), constant_values=np.nan)

    def _row(self, line: str, number: int) -> list[float]:
        cells, header = self._cells(line), self._dialect.header
        if not any(cells) or (header and cells[: len(header)] == header):
            return []
        if any(cells[self._width :]):
            if self._is_shifted(cells):
                raise P300EdgeError(
                    f"line {number} has {len(cells)} cells, more than the rows before it; a "
                    "number may hold the delimiter, or two rows have run together"
                )
            self.notes.append("cells to the right of its columns are ignored")
        if len(cells) < self._needed:
            raise P300EdgeError(
                f"line {number} has {len(cells)} of its {self._needed} cells; mend or remove it"
            )
        row = []
        for column, cell in enumerate(cells[: self._width]):
            loose = column in self._loose
            value = self._loose_cell(cell) if loose else parse_number(cell, self._dialect.grouping)
            if value is None:
                where = header[column] if column < len(header) else column + 1
                raise P300EdgeError(
                    f"line {number}: {cell[:40]!r} in column {where} is not a number; mend it, "
                    "or leave the cell empty"
                )
            row.append(value)
        return row + [math.nan] * (self._width - len(row))

    def _is_shifted(self, cells: Sequence[str]) -> bool:
        """Whether a wide row may have moved its values, rather than added a remark after them."""
        if not any(cell and parse_number(cell) is not None for cell in cells[self._width :]):
            return False
        if len(cells) > self._width + 2 or self._width - 1 not in self._loose:
            return True
        # A marker's cell would hold a channel's fraction.
        channel, marker = cells[self._needed - 1], cells[self._width - 1]
        return not re.search("[.,]", channel) or bool(re.search("[.,](?!0?$)", marker))

    def _loose_cell(self, cell: str) -> float:
        if cell in self._known:
            return self._known[cell]
        text = cell.strip().strip("'")
        if text.startswith("[") and text.endswith("]") and len(text) > 2:
            text = text[1:-1].strip("'\" ")  # a one-channel LSL marker, printed as a list
        value = parse_number(text, self._dialect.grouping)
        if value is not None and value <= FIRST_WORD:
            value = math.nan
        if value is None:
            value = _TRUTH.get(text.casefold(), parse_time_of_day(text))
        if value is None and (text in self.words or len(self.words) < _MAX_WORDS):
            value = float(FIRST_WORD - self.words.setdefault(text, len(self.words)))
        value = math.nan if value is None else value
        if len(self._known) < 4096:
            self._known[cell] = value
        return value
