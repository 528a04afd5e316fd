"""The survey's raw results, joined with those of the accuracy benchmark."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from p300edge.benchmarks.accuracy.results import read_results
from p300edge.runtime.files import write_whole

OWN_FILE, ACCURACY_FILE = "results/models.csv", "results/accuracy.csv"


class Row(NamedTuple):
    benchmark: str
    model: str
    precision: str
    seed: int
    subject: str
    metric: str
    value: float


def read_own(docs: Path) -> list[Row]:
    if not (docs / OWN_FILE).exists():
        return []
    with (docs / OWN_FILE).open(encoding="utf-8", newline="") as file:
        return [
            Row(benchmark, model, precision, int(seed), subject, metric, float(value))
            for benchmark, model, precision, seed, subject, metric, value in [*csv.reader(file)][1:]
        ]


def write_own(docs: Path, rows: Iterable[Row]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(Row._fields)
    writer.writerows((*row[:-1], f"{row.value:.5g}") for row in sorted(rows))
    write_whole(docs / OWN_FILE, text.getvalue().encode())


def read_accuracy(docs: Path) -> Iterator[Row]:
    """What `docs/accuracy.md` has measured already, so that the two pages cannot disagree."""
    for result in read_results(docs / ACCURACY_FILE):
        for precision, value in (("float", result.auc_float), ("int8", result.auc_int8)):
            if value is not None and not result.variant:
                identity = result.benchmark, result.detector, precision, result.seed
                yield Row(*identity, result.subject, "auc", value)
