"""Text as it is really saved: its encoding, and the spellings of numbers and times."""

from __future__ import annotations

import codecs
import csv
import math
import re
from pathlib import Path
from typing import TextIO

from p300edge.data.readers.foreign import CONTINUOUS_NPZ
from p300edge.runtime.errors import P300EdgeError

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", ".", "[]", "-nan"}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:{re.escape(mark)}[0-9]{{3}})+") for mark in ".,"
}
_SPACED = re.compile(r"(?<=[0-9])[\s'\u2019](?=[0-9]{3}(?![0-9]))")
_TIME_OF_DAY = re.compile(
    r"(?:[\w ,./-]*?[\sT_,-])?([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?(?:[.,:]([0-9]+))?"
    r"\s*(?:([AaPp])\.?[Mm]\.?)?\s*(?:[A-Z]{1,4})?\s*(?:[+-][0-9:]{2,5})?(?: [0-9]{4})?"
)
# A spreadsheet's errors, such as #DIV/0!, begin with # too.
_COMMENT = re.compile(r'[ \t"\ufeff]*(?:%|//|#(?!N/A|[A-Z/0]+[!?]))')
_MAX_TABLE_BYTES = 2**26


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("p300edge.cp1252", _as_windows_1252)


def open_text(path: Path) -> TextIO:
    """UTF-16 or UTF-32 where the bytes say so; else UTF-8, with Windows-1252 for what is not."""
    with path.open("rb") as file:
        head = file.read(4096)
    encoding = next((name for bom, name in _BOMS if head.startswith(bom)), None)
    even, odd = head[::2].count(0), head[1::2].count(0)
    if encoding is None and max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding:
        return path.open(encoding=encoding, errors="replace")
    if 0 in head.rstrip(b"\0") or head.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        raise P300EdgeError(
            "it is neither text nor of a known format; unpack it if it is compressed, or save it "
            f"as {CONTINUOUS_NPZ}"
        )
    return path.open(encoding="utf-8-sig", errors="p300edge.cp1252")


def is_legacy(text: str, path: Path) -> bool:
    """Whether `text`, from the start of the file, was decoded by a guess at its code page."""
    if text.isascii():
        return False
    with path.open("rb") as file, open_text(path) as decoded:
        head = file.read(2**16).rpartition(b"\n")[0]
        return decoded.encoding == "utf-8-sig" and head.decode(errors="ignore").encode() != head


def split_cells(line: str, delimiter: str) -> list[str]:
    """Cells without their quotes and padding. A delimiter of " " is any run of white space."""
    line = line.rstrip("\r\n\0\x1a")
    if '"' not in line or len(delimiter) > 1:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        try:
            line = line.strip() if delimiter == " " else line
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = line.split(delimiter)
    return [_unquoted(cell.strip().strip("\ufeff\u200b")) for cell in cells]


def is_comment(line: str) -> bool:
    """Whether a line begins with `%`, `#` or `//`."""
    return bool(_COMMENT.match(line))


def read_cells(path: Path) -> list[list[str]]:
    """The rows of a small table of words, without comments and blank rows."""
    if path.stat().st_size > _MAX_TABLE_BYTES:
        raise P300EdgeError(f"the table is past the limit of {_MAX_TABLE_BYTES >> 20} MiB")
    with open_text(path) as file:
        lines = [line for line in file if line.strip() and not is_comment(line)]
    usual = (d for d in "\t;|," if 2 * sum(d in line for line in lines) > len(lines))
    delimiter = next(usual, " ")
    return [row for line in lines if any(row := split_cells(line, delimiter))]


def parse_number(cell: str, grouping: str = "") -> float | None:
    """NaN for a missing value, and None for a word.

    A lone point or comma is the decimal mark, unless the file is known to use it for `grouping`.
    """
    if grouping and _GROUPED[grouping].fullmatch(cell):
        return float(cell.replace(grouping, ""))
    try:
        return None if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        pass
    if cell.casefold() in _MISSING:
        return math.nan
    text = _SPACED.sub("", cell.replace("\N{MINUS SIGN}", "-"))
    if mark := grouping_mark(text):
        text = text.replace(mark, "")
    return None if text == cell else parse_number(text, grouping)


def grouping_mark(cell: str) -> str:
    """The mark that a number shows it groups thousands with, as `1,234.5` and `1.234.567` do."""
    for mark, decimal in (".,", ",."):
        whole, found, fraction = cell.partition(decimal)
        if _GROUPED[mark].fullmatch(whole) and (fraction.isdecimal() if found else len(whole) > 8):
            return mark
    return ""


def could_be_grouped(cell: str) -> bool:
    """Whether a number such as `1,234` can be read in two ways."""
    return any(pattern.fullmatch(cell) for pattern in _GROUPED.values())


def parse_time_of_day(cell: str) -> float | None:
    """Seconds since midnight. Any date is ignored, so its order of day and month cannot matter."""
    match = _TIME_OF_DAY.fullmatch(cell) if ":" in cell and len(cell) < 64 else None
    if match is None:
        return None
    first, second, third, fraction, half = match.groups()
    seconds = float(f"0.{fraction or 0}")
    if third is None and fraction:  # a spreadsheet's mm:ss.0
        return 60 * int(first) + int(second) + seconds
    hours = int(first) % 12 + 12 * (half in "Pp") if half else int(first)
    return 3600 * hours + 60 * int(second) + int(third or 0) + seconds


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"" and cell[0] not in cell[1:-1]:
        return cell[1:-1].strip()
    return cell
