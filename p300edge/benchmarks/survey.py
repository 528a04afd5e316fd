"""The figures of docs/models.md: the part `survey` of `python -m p300edge.benchmarks.accuracy`."""

import argparse
import sys
from pathlib import Path

from p300edge.benchmarks.accuracy.__main__ import publish

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m p300edge.benchmarks.survey", description=__doc__)
    parser.add_argument("data", nargs="?", help="the recordings; without, only rewrite the tables")
    parser.add_argument("--docs", type=Path, default=Path("docs"), help="the docs' folder")
    parser.add_argument("--jobs", type=int, default=1, help="fits at once")
    given = parser.parse_args()
    sys.exit(publish(given.data, given.docs, ["survey"] if given.data else [], given.jobs))
