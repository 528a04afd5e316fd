"""Keeps users' text from being run by a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence


def text_cell(text: str) -> str:
    """For a CSV file. Text that a spreadsheet would take for a formula gets an apostrophe first."""
    return "'" + text if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def csv_bytes(rows: Iterable[Sequence[object]], newline: str = "\r\n") -> bytes:
    """A CSV file's content, with all text made safe by `text_cell`."""
    text = io.StringIO()
    cells = ([text_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator=newline).writerows(cells)
    return text.getvalue().encode(errors="replace")
