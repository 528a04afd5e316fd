"""Measures the published speed figures, and rebuilds their tables and chart from the raw results.

python -m p300edge.benchmarks.speed measure [--only cortex|shapes|host]...
python -m p300edge.benchmarks.speed docs
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from p300edge.benchmarks.doc_tables import rewrite_blocks
from p300edge.benchmarks.speed import cases
from p300edge.benchmarks.speed.chart import draw_chart
from p300edge.benchmarks.speed.results import SpeedResults
from p300edge.benchmarks.speed.tables import headline_block, speed_blocks
from p300edge.runtime.errors import P300EdgeError

PAGE = "benchmarks.md"
HEADLINE = "speed-headline"
CHART = "speed.svg"
_PARTS = ("cortex", "shapes", "host")


def write_results(results: Path, parts: Sequence[str]) -> None:
    """Measures the named parts, and writes a file of raw results for each."""
    from p300edge.benchmarks.speed import measure  # the docs need no PyTorch

    jobs = {
        "cortex": (measure.measure_cores, cases.CORTEX_RESULTS),
        "shapes": (measure.measure_shapes, cases.SHAPE_RESULTS),
        "host": (measure.measure_host, cases.HOST_RESULTS),
    }
    results.mkdir(exist_ok=True)
    for job, name in (jobs[part] for part in parts):
        text = job(cases.CASES, _print_progress)
        (results / name).write_text(text, encoding="utf-8", newline="\n")


def write_docs(docs: Path) -> None:
    """Rewrites the page's tables, the chart, and the README's table if it has a place for one."""
    results = SpeedResults.read(docs / "results")
    rewrite_blocks(docs / PAGE, speed_blocks(results))
    draw_chart(results, docs / "results" / CHART)
    readme = docs.absolute().parent / "README.md"
    if readme.is_file() and f"generated: {HEADLINE} " in readme.read_text("utf-8"):
        rewrite_blocks(readme, {HEADLINE: headline_block(results)})


def main(arguments: list[str] | None = None) -> int:
    """Runs the command, and returns its exit status."""
    parser = argparse.ArgumentParser(prog="python -m p300edge.benchmarks.speed")
    parser.add_argument(
        "command",
        choices=("measure", "docs"),
        help="measure: write the raw results, then the docs; docs: only the tables and the chart",
    )
    parser.add_argument("--only", action="append", choices=_PARTS, help="a part to measure")
    parser.add_argument("--docs", type=Path, default=Path("docs"), help="the docs' folder")
    options = parser.parse_args(arguments)
    try:
        if not (options.docs / PAGE).is_file():
            raise P300EdgeError(f"{options.docs / PAGE} is missing; run this in a checkout")
        if options.command == "measure":
            write_results(options.docs / "results", options.only or _PARTS)
        write_docs(options.docs)
    except (P300EdgeError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


def _print_progress(phase: str, done: int, total: int) -> None:
    print(f"{phase}: {done} of {total}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
