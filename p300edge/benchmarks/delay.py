"""Measures how near `align` comes to a known delay, and rebuilds the table of docs/delay.md."""

from __future__ import annotations

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, cycle
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from p300edge.benchmarks.accuracy.cases import Case, within_subject
from p300edge.benchmarks.doc_tables import markdown_table, rewrite_blocks
from p300edge.data.labels.selections import without_labels
from p300edge.data.recording import Recording
from p300edge.runtime.files import write_whole

RESULTS = "results/delay.json"
_DELAYS_S = (-0.25, -0.12, -0.05, -0.03, 0, 0.016, 0.03, 0.05, 0.18, 0.25)


def measure(case: Case, folder: Path) -> dict[str, Any]:
    """For each pair of the test's symbols, unlabelled: the error in ms, or None for no answer."""
    from p300edge.pipeline import TrainSettings, export_bundle
    from p300edge.pipeline.aligning import align_recordings

    bundle = export_bundle(TrainSettings("sepconv1d"), case.training, test=case.test, out=folder)
    errors, on_noise, rng = [], [], np.random.default_rng(0)
    for delay_s, pair in zip(cycle(_DELAYS_S), _pairs(without_labels(case.test[0]))):
        flashes, shift = pair.flashes, bundle.front_end.samples_in(delay_s)
        early = replace(pair, flashes=replace(flashes, onset=flashes.onset - shift))
        found_s = align_recordings(folder, early).delay_s
        errors.append(
            None if found_s is None else round(1000 * (found_s - shift / pair.rate_hz), 1)
        )
        noise = replace(pair, flashes=replace(flashes, code=rng.permutation(flashes.code)))
        on_noise.append(align_recordings(folder, noise).delay_s)
    return {"person": case.name, "errors_ms": errors, "with_shuffled_codes_s": on_noise}


def _pairs(recording: Recording) -> Iterator[Recording]:
    selection = recording.flashes.selection
    for pair in combinations(np.unique(selection), 2):
        yield recording.with_flashes(np.isin(selection, pair))


def table(results: list[dict[str, Any]]) -> str:
    """A row for each person."""
    rows = []
    for result in results:
        errors = [abs(error) for error in result["errors_ms"] if error is not None]
        answers = sum(delay is not None for delay in result["with_shuffled_codes_s"])
        counts = (len(result["errors_ms"]), len(errors), sum(error <= 16 for error in errors))
        sizes = (f"{size(errors):.0f}" if errors else "" for size in (median, max))
        rows.append([result["person"], *map(str, counts), *sizes, str(answers)])
    header = ["Person", "Pairs", "Answers", "Within 16 ms", "Median error, ms", "Worst, ms"]
    return markdown_table([*header, "Answers with shuffled codes"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m p300edge.benchmarks.delay", description=__doc__)
    parser.add_argument("--docs", type=Path, default=Path("docs"), help="the docs' folder")
    docs, data = parser.parse_args().docs, os.environ.get("P300EDGE_DATA")
    if not data or not Path(data).is_dir() or not (docs / "delay.md").is_file():
        sys.exit("error: run this in a checkout, with P300EDGE_DATA set to the public recordings")
    with tempfile.TemporaryDirectory() as scratch:
        coded = (case for case in within_subject(Path(data)) if case.test[0].layout)
        measured = [measure(case, Path(scratch, case.name)) for case in coded]
    write_whole(docs / RESULTS, ("[\n" + ",\n".join(map(json.dumps, measured)) + "\n]\n").encode())
    rewrite_blocks(docs / "delay.md", {"delay": table(measured)})
