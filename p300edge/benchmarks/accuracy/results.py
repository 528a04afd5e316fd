"""The raw results: the rows of `evaluate`'s results.csv, each with its seed and its fit's key."""

from __future__ import annotations

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from p300edge.measure.spreadsheet import csv_bytes
from p300edge.runtime.files import write_whole

RESULTS = "results/accuracy.csv"


class Row(NamedTuple):
    """One figure. `key` begins the cache's key: a digest of the data, the settings and the code."""

    benchmark: str
    model: str
    precision: str
    selections: int | None
    subject: str
    fold: str
    metric: str
    repetitions: int | None
    value: float
    seed: int
    key: str


def select(rows: Iterable[Row], **wanted: object) -> list[Row]:
    """Those whose fields have these values."""
    return [r for r in rows if all(getattr(r, name) == value for name, value in wanted.items())]


def read_rows(docs: Path) -> list[Row]:
    """Empty if nothing has been measured yet."""
    if not (docs / RESULTS).exists():
        return []
    numbers = {"selections": int, "repetitions": int, "value": float, "seed": int}

    def typed(name: str, text: str) -> object:
        return text if name not in numbers else numbers[name](text) if text else None

    with (docs / RESULTS).open(encoding="utf-8", newline="") as file:
        return [Row._make(typed(n, row[n]) for n in Row._fields) for row in csv.DictReader(file)]


def write_rows(docs: Path, rows: Iterable[Row]) -> None:
    """In a fixed order, and whole or not at all, so that a run can be stopped at any time."""
    cells = sorted((row._replace(value=round(row.value, 5)) for row in rows), key=repr)
    write_whole(docs / RESULTS, csv_bytes([Row._fields, *cells], "\n"))
