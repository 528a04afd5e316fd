"""Terminal output: results on standard output, everything else on standard error."""

from __future__ import annotations

import json
import math
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from p300edge.runtime.columns import columns
from p300edge.runtime.progress import Progress


def printable(text: str) -> str:
    """A user's text with its control characters escaped, so that a terminal only shows it."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def note(text: str) -> None:
    """Tells of something that was guessed, mended or ignored."""
    print(f"note: {text}", file=sys.stderr)


def warn(text: str) -> None:
    """Tells of a doubt about the result."""
    print(f"warning: {text}", file=sys.stderr)


def print_json(value: Any) -> None:
    """Prints strict JSON, which has no NaN."""
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Plain aligned columns, never cut short: text to the left, then figures to the right.

    In a terminal that is too narrow, it comes in parts that each repeat the first column.
    """
    lines = [header, *rows]
    widths = [max(len(line[i]) for line in lines) for i in range(len(header))]
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
    parts = [[0]]
    for column in range(1, len(header)):
        if len(parts[-1]) > 1 and sum(widths[i] + 2 for i in parts[-1]) + widths[column] > room:
            parts.append([0])
        parts[-1].append(column)
    for part in parts:
        n_text = sum(column < text_columns for column in part)
        print(columns(([line[column] for column in part] for line in lines), n_text))
        if part is not parts[-1]:
            print()


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar for each phase on a terminal; elsewhere, a line when a phase starts."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
    )
    tasks: dict[str, progress.TaskID] = {}

    def report(phase: str, done: int, total: int) -> None:
        if phase not in tasks:
            tasks[phase] = bars.add_task(phase)
            if not console.is_terminal:
                print(f"{phase}...", file=sys.stderr)
        bars.update(tasks[phase], completed=done, total=total)

    if console.is_terminal:
        with bars:
            yield report
    else:
        yield report
