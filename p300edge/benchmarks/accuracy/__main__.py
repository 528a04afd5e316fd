"""Measures the accuracy figures that are missing or stale, then rebuilds their tables and chart."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Collection
from pathlib import Path

from p300edge.benchmarks.accuracy import plan
from p300edge.runtime.errors import P300EdgeError


def main(arguments: list[str] | None = None) -> int:
    """The command line; returns the exit status."""
    parser = argparse.ArgumentParser("python -m p300edge.benchmarks.accuracy", description=__doc__)
    parser.add_argument("--fresh", action="store_true", help="first drop those parts' results")
    parser.add_argument(
        "--only",
        action="append",
        choices=(*plan.PARTS, "docs"),
        help="a part to measure; docs measures nothing",
    )
    parser.add_argument("--seeds", type=int, default=plan.N_SEEDS, help="of the main table")
    parser.add_argument("--docs", type=Path, default=Path("docs"), help="the docs' folder")
    parser.add_argument("--jobs", type=int, default=1, help="fits at once")
    given = parser.parse_args(arguments)
    data, parts = os.environ.get("P300EDGE_DATA"), set(given.only or plan.PARTS) - {"docs"}
    return publish(data, given.docs, parts, given.jobs, given.seeds, given.fresh)


def publish(
    data: str | None,
    docs: Path,
    parts: Collection[str],
    n_jobs: int,
    n_seeds: int = plan.N_SEEDS,
    fresh: bool = False,
) -> int:
    """Brings the parts' raw results up to date, then every table. Returns the exit status."""
    from p300edge.benchmarks.accuracy.measure import update_results
    from p300edge.benchmarks.accuracy.tables import rewrite_pages

    try:
        if not (docs / "accuracy.md").is_file():
            raise P300EdgeError(f"{docs / 'accuracy.md'} is missing; run this in a checkout")
        if parts:
            if not data or not Path(data).is_dir():
                raise P300EdgeError("set P300EDGE_DATA to the folder of public recordings")
            batches = (b for b in plan.batches(n_seeds) if b.part in parts and b.seeds)
            update_results(Path(data), docs, batches, fresh=fresh, n_jobs=max(n_jobs, 1))
        rewrite_pages(docs)
    except (P300EdgeError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
