"""The raw results: a CSV file with a row for each detector, seed and test subject."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path


@dataclass(frozen=True)
class Result:
    """An AUC is None where the detector has no such form.

    `variant` is empty for the defaults, or says what an ablation or the calibration curve changed.
    """

    benchmark: str
    case: str
    detector: str
    variant: str
    seed: int
    subject: str
    auc_float: float
    auc_int8: float | None = None
    auc_teacher: float | None = None
    parameters: float | None = None

    @property
    def job(self) -> tuple[str, str, str, str, int]:
        return self.benchmark, self.case, self.detector, self.variant, self.seed


def read_results(path: Path) -> list[Result]:
    if not path.exists():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        rows = [*csv.reader(file)][1:]
    results = []
    for benchmark, case, detector, variant, seed, subject, auc_float, *others in rows:
        known = (float(figure) if figure else None for figure in others)
        results.append(
            Result(benchmark, case, detector, variant, int(seed), subject, float(auc_float), *known)
        )
    return results


def write_results(path: Path, results: Sequence[Result]) -> None:
    """In a fixed order, and whole or not at all, so that a run can be stopped at any time."""
    partial = path.with_suffix(".partial")
    with partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(field.name for field in fields(Result))
        for result in sorted(results, key=lambda result: (result.job, result.subject)):
            writer.writerow(f"{v:.5g}" if isinstance(v, float) else v for v in astuple(result))
    partial.replace(path)
