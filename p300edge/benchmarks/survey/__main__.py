"""Measures what docs/results/ lacks, then rewrites the tables of docs/models.md."""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

from p300edge.benchmarks.doc_tables import rewrite_blocks
from p300edge.benchmarks.survey.measure import measure
from p300edge.benchmarks.survey.results import read_accuracy, read_own, write_own
from p300edge.benchmarks.survey.tables import MODELS, blocks
from p300edge.runtime.errors import P300EdgeError


def survey(data: Path | None, docs: Path, n_jobs: int) -> None:
    borrowed = {(row.benchmark, row.model) for row in read_accuracy(docs)}
    rows = [row for row in read_own(docs) if (row.benchmark, row.model) not in borrowed]
    done = borrowed | {(row.benchmark, row.model) for row in rows}
    write_own(docs, rows)
    for benchmark, models in MODELS.items():
        for model in models:
            if data and (benchmark, model) not in done:
                began = time.monotonic()
                rows += measure(data, benchmark, model, n_jobs)
                write_own(docs, rows)
                print(f"{benchmark}, {model}: {time.monotonic() - began:.0f} s", file=sys.stderr)
    rewrite_blocks(docs / "models.md", blocks(docs))


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m p300edge.benchmarks.survey", description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="without it, only rewrite the tables")
    parser.add_argument("--docs", type=Path, default=Path("docs"))
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    if not (arguments.docs / "models.md").is_file():
        parser.error(f"{arguments.docs} holds no models.md; run this in a checkout")
    try:
        survey(arguments.data, arguments.docs, max(arguments.jobs, 1))
    except P300EdgeError as error:
        sys.exit(f"error: {error}")
