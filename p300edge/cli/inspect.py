"""`p300edge inspect`."""

from __future__ import annotations

import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from p300edge.cli import options
from p300edge.cli.console import note, print_json, print_table
from p300edge.runtime.errors import P300EdgeError

if TYPE_CHECKING:
    from p300edge.data.quality.averages import Averages
    from p300edge.data.quality.summary import Summary

_IMAGES = (".png", ".svg", ".pdf")
_SHOWN_MARKERS = 40
_SHOWN_GAPS = 8


def inspect(
    files: Annotated[
        list[Path] | None, Argument(metavar="FILE", help="Recordings, or folders of them.")
    ] = None,
    plot: Annotated[
        bool,
        Option(
            "--plot",
            help="Draw the target and non-target averages, to NAME-averages.png or to the "
            ".png, .svg or .pdf file named after this flag.",
        ),
    ] = False,
    target: options.Target = None,
    nontarget: options.Nontarget = None,
    labels: options.Labels = None,
    channels: options.Channels = None,
    unit: options.Unit = None,
    rate: options.Rate = None,
    dataset: options.Dataset = None,
    subject: options.Subject = None,
    json: options.Json = False,
) -> None:
    """Show how recordings are read, and their quality.

    It also gives the flags that `export` would need.
    """
    from p300edge.data.quality.averages import class_averages
    from p300edge.data.quality.summary import summarise
    from p300edge.data.read import read_dataset, read_file
    from p300edge.data.readers.files import find_runs

    reading = options.read_options(target, nontarget, channels, unit, rate, labels)
    images = [path for path in files or [] if plot and path.suffix.lower() in _IMAGES]
    paths = [path for path in files or [] if path not in images]
    if subject and not dataset:
        raise P300EdgeError("--subject needs --dataset")
    summaries, averages, errors = [], [], []
    loads = [partial(read_dataset, dataset, subject or [])] if dataset else []
    if paths or not dataset:
        loads += [partial(read_file, source) for source in find_runs(paths, labels)]
    for load in loads:
        try:
            recordings = load(reading)
        except P300EdgeError as error:
            errors.append(error)  # the other files are still shown
            continue
        for recording in recordings:
            summaries.append(summarise(recording, reading))
            if not json:
                _print(summaries[-1])
            if plot:
                averages.append(class_averages(recording))
    if json and summaries:
        print_json([asdict(summary) for summary in summaries])
    if plot and summaries:
        _plot(averages, images[0] if images else None)
    for earlier in errors[:-1]:
        print("error:", " ".join(str(earlier).splitlines()), file=sys.stderr)
    if errors:
        raise errors[-1]


def _plot(each: list[Averages], image: Path | None) -> None:
    """Recordings with the same channels and rate are averaged together."""
    from p300edge.data.quality.averages import plot_averages

    pooled: list[Averages] = []
    for averages in each:
        if not averages.counts.any():
            note(f"{averages.names[0]} has no labelled flashes to plot")
            continue
        at = next((i for i, other in enumerate(pooled) if other.fits(averages)), None)
        if at is None:
            pooled.append(averages)
        else:
            pooled[at] += averages
    for i, averages in enumerate(pooled):
        path = image or Path(f"{Path(pooled[0].names[0]).stem}-averages.png")
        path = path.with_stem(f"{path.stem}-{i + 1}") if i else path
        path.parent.mkdir(parents=True, exist_ok=True)
        plot_averages(averages, path)
        note(f"wrote the averages to {path}")


def _print(summary: Summary) -> None:
    if summary.epoch_samples:
        n_epochs = round(summary.duration_s * summary.rate_hz / summary.epoch_samples)
        duration = f"{n_epochs} epochs of {summary.epoch_samples} samples"
    else:
        duration = f"{summary.duration_s:.1f} s"
    gaps = ", ".join(f"{at / summary.rate_hz:.2f} s" for at in summary.gaps[:_SHOWN_GAPS])
    gaps += ", ..." * (len(summary.gaps) > _SHOWN_GAPS)
    classes = f" ({summary.targets} targets, {summary.nontargets} non-targets)"
    spelled = ("" if all(len(s) == 1 for s in summary.spelled) else " ").join(summary.spelled)
    needs = f"needs {summary.export_flags}" if summary.export_flags else "needs no flags"
    if summary.obstacle:
        needs = f"{needs}, since" if "MARKER" in needs else "cannot train on it alone:"
    lines = [
        ("format", summary.format),
        ("rate", f"{summary.rate_hz:g} Hz"),
        ("duration", duration),
        ("channels", f"{len(summary.channels)} EEG"),
        ("left out", ", ".join(summary.other_channels)),
        ("gaps", f"{len(summary.gaps)}, at {gaps}" if gaps else "none"),
        ("flashes", f"{summary.flashes}{classes * (summary.targets + summary.nontargets > 0)}"),
        ("symbols", f"{summary.selections or ''}{f', spelling {spelled}' * bool(spelled)}"),
        ("export", f"{needs} {summary.obstacle}".strip()),
        *(("note", text) for text in summary.notes),
        *(("warning", text) for text in summary.warnings),
    ]
    print(_printable(summary.name))
    for title, text in lines:
        if text:
            print(f"  {title:<9} {_printable(text)}")
    print()
    print_table(
        ["channel", "quality", "1-30 Hz uV", "line uV"],
        (
            [_printable(c.name), ", ".join(c.faults) or "ok", _uv(c.sigma_uv), _uv(c.line_uv)]
            for c in summary.channels
        ),
        text_columns=2,
    )
    if summary.markers:
        print()
        commonest = set(sorted(summary.markers, key=lambda m: -m.count)[:_SHOWN_MARKERS])
        shown = [marker for marker in summary.markers if marker in commonest]
        rows = ([_printable(m.marker[:60]), m.role, str(m.count)] for m in shown)
        print_table(["marker", "class", "count"], rows, text_columns=2)
        if len(shown) < len(summary.markers):
            print(f"and {len(summary.markers) - len(shown)} rarer markers; --json lists them all")
    print()


def _uv(value: float) -> str:
    return f"{value:,.1f}"


def _printable(text: str) -> str:
    """A file's text cannot move the cursor, or fail on a terminal that lacks its script."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
