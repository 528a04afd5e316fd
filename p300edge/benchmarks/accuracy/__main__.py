"""Measures the accuracy figures that the raw results lack, then rebuilds their tables and chart.

python -m p300edge.benchmarks.accuracy [--fresh] [--only PART]... [--docs DIR]
"""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

from p300edge.benchmarks.accuracy.chart import draw_curve
from p300edge.benchmarks.accuracy.published import BENCHMARKS
from p300edge.benchmarks.accuracy.results import Result, read_results, write_results
from p300edge.benchmarks.accuracy.tables import accuracy_blocks, misses
from p300edge.benchmarks.doc_tables import rewrite_blocks
from p300edge.runtime.errors import P300EdgeError

PAGE, RESULTS, CHART = "accuracy.md", "results/accuracy.csv", "results/accuracy-curve.svg"
_PARTS = (*BENCHMARKS, "ablation", "curve")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m p300edge.benchmarks.accuracy")
    parser.add_argument("--fresh", action="store_true", help="first drop those parts' results")
    parser.add_argument(
        "--only",
        action="append",
        choices=(*_PARTS, "docs"),
        help="a part to measure; docs measures nothing",
    )
    parser.add_argument("--docs", type=Path, default=Path("docs"), help="the docs' folder")
    options = parser.parse_args(arguments)
    docs, parts = options.docs, set(options.only or _PARTS) - {"docs"}
    try:
        if not (docs / PAGE).is_file():
            raise P300EdgeError(f"{docs / PAGE} is missing; run this in a checkout")
        (docs / RESULTS).parent.mkdir(exist_ok=True)
        if parts:
            _measure(docs / RESULTS, parts, options.fresh)
        results = read_results(docs / RESULTS)
        rewrite_blocks(docs / PAGE, accuracy_blocks(results))
        draw_curve(results, docs / CHART)
    except (P300EdgeError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print("\n".join(f"missed: {miss}" for miss in misses(results)) or "Every target is met.")
    return 0


def _measure(path: Path, parts: set[str], fresh: bool) -> None:
    data = os.environ.get("P300EDGE_DATA")
    if not data or not Path(data).is_dir():
        raise P300EdgeError("set P300EDGE_DATA to the folder of public recordings")
    from p300edge.benchmarks.accuracy.plan import plan_jobs, run_jobs  # the docs need no PyTorch

    if fresh:
        write_results(path, [result for result in read_results(path) if _part(result) not in parts])
    run_jobs(plan_jobs(Path(data), parts), path, _report)


def _part(result: Result) -> str:
    return "ablation" if result.variant and result.benchmark != "curve" else result.benchmark


def _report(result: Result) -> None:
    what = " ".join(
        filter(None, (result.benchmark, result.subject, result.detector, result.variant))
    )
    print(f"{what}, seed {result.seed}: {result.auc_int8 or result.auc_float:.3f}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
