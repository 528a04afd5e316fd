"""`python -m p300edge.runtime bench BUNDLE`, for a device that has only NumPy."""

from __future__ import annotations

import argparse
import json
import sys

from p300edge.runtime.bench.measure import BATCH_EPOCHS, SECONDS, bench_host
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError


def main(arguments: list[str] | None = None) -> int:
    """Runs the command, and returns its exit status."""
    parser = argparse.ArgumentParser(prog="python -m p300edge.runtime")
    summary = "Check and time a bundle's engines on this machine. It runs the bundle's C library."
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    bench = commands.add_parser("bench", help=summary, description=summary)
    bench.add_argument("bundle", metavar="BUNDLE", help="a folder that `p300edge export` wrote")
    bench.add_argument(
        "--batch", type=int, default=BATCH_EPOCHS, metavar="N", help="epochs (%(default)s)"
    )
    bench.add_argument(
        "--seconds", type=float, default=SECONDS, metavar="S", help="for each timing (%(default)s)"
    )
    bench.add_argument("--json", action="store_true", help="print JSON")
    options = parser.parse_args(arguments)
    try:
        report = bench_host(Bundle.open(options.bundle), options.batch, options.seconds)
    except (P300EdgeError, OSError) as error:
        print("error:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 1
    print(json.dumps(report.to_json(), indent=2) if options.json else report.text())
    return 0


if __name__ == "__main__":
    sys.exit(main())
