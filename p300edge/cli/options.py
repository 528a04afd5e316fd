"""Arguments and flags that several commands share, so that they mean the same in each."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from p300edge.data.options import ReadOptions
from p300edge.runtime.errors import P300EdgeError

BundleArgument = Annotated[
    Path, Argument(metavar="BUNDLE", help="A folder that `p300edge export` wrote.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="Seeds the training.")]
MaxSteps = Annotated[int | None, Option(min=1, metavar="N", help="Cap each training phase.")]
Recipe = Annotated[
    str,
    Option(
        metavar="default|paper",
        help="paper: the paper's layer sizes and optimiser, and no teacher.",
    ),
]
Teacher = Annotated[
    str | None,
    Option(metavar="NAME", help="classical (the default), none, a model's name or a checkpoint."),
]
Filters = Annotated[int | None, Option(min=1, metavar="N", help="The first layer's filter count.")]
Window = Annotated[
    float | None, Option(metavar="SECONDS", help="An epoch's length.  [default: 0.8]")
]
Band = Annotated[
    tuple[float, float] | None, Option(metavar="LOW HIGH", help="The filter's edges in Hz.")
]
CommonAverage = Annotated[
    bool, Option("--common-average", help="Subtract the mean of the channels.")
]
Port = Annotated[
    str | None,
    Option(
        "--port",
        metavar="PORT[@BAUD]",
        help="Run on a board: a serial port, a pyserial URL, or unicorn[:CORE] to simulate one.",
    ),
]

Target = Annotated[
    list[str] | None, Option(metavar="MARKER", help="A target's marker. Repeat it for several.")
]
Nontarget = Annotated[
    list[str] | None, Option(metavar="MARKER", help="A non-target's marker. Repeat it for several.")
]
Channels = Annotated[
    list[str] | None, Option(metavar="NAMES", help="Channels to use, separated by commas.")
]
Unit = Annotated[str | None, Option(metavar="V|mV|uV|nV", help="The unit of the samples.")]
Rate = Annotated[float | None, Option(metavar="HZ", help="The sampling rate.")]
Labels = Annotated[
    Path | None, Option(metavar="FILE", help="A table of each recording's target marker.")
]
Dataset = Annotated[str | None, Option(metavar="NAME", help="Load this MOABB data set.")]
Subject = Annotated[
    list[int] | None, Option(metavar="N", help="A subject of --dataset. Repeat it for several.")
]


def read_options(
    target: Target = None,
    nontarget: Nontarget = None,
    channels: Channels = None,
    unit: Unit = None,
    rate: Rate = None,
    labels: Labels = None,
) -> ReadOptions:
    """The reading flags as `ReadOptions`. Each `--channels` may hold several names."""
    names = (name.strip() for group in channels or () for name in group.split(","))
    return ReadOptions(
        target=tuple(target or ()),
        nontarget=tuple(nontarget or ()),
        channels=tuple(name for name in names if name),
        unit=unit,
        rate_hz=rate,
        labels=labels,
    )


def sources(
    paths: list[Path] | None, dataset: Dataset, subject: Subject, options: ReadOptions
) -> list[Any]:
    """The paths, then the recordings of a MOABB data set."""
    if bool(dataset) != bool(subject):
        raise P300EdgeError("--dataset and --subject go together; give both")
    if not dataset:
        return [*(paths or ())]
    from p300edge.data.read import read_dataset

    return [*(paths or ()), *read_dataset(dataset, subject or (), options)]
