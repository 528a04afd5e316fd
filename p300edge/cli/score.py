"""`p300edge score`."""

from __future__ import annotations

import csv
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from p300edge.cli import console
from p300edge.cli import options as shared
from p300edge.runtime.errors import P300EdgeError


def score(
    bundle: shared.BundleArgument,
    recordings: Annotated[
        list[Path] | None, Argument(metavar="RECORDING", help="Files or folders.")
    ] = None,
    engine: Annotated[
        str,
        Option(
            metavar="NAME",
            help="numpy, c, onnx, tflite, tflm, float, or a simulated core such as cortex-m4. "
            "The c engine runs a library from the bundle.",
        ),
    ] = "numpy",
    port: shared.Port = None,
    trigger_delay: Annotated[
        float, Option(metavar="SECONDS", help="Add this to every marker. `align` finds it.")
    ] = 0.0,
    target: shared.Target = None,
    nontarget: shared.Nontarget = None,
    labels: shared.Labels = None,
    channels: shared.Channels = None,
    unit: shared.Unit = None,
    rate: shared.Rate = None,
    dataset: shared.Dataset = None,
    subject: shared.Subject = None,
) -> None:
    """Score every flash of some recordings, as CSV."""
    from p300edge.measure.spreadsheet import text_cell
    from p300edge.pipeline.scoring import score_recordings

    options = shared.read_options(target, nontarget, channels, unit, rate, labels)
    sources = shared.sources(recordings, dataset, subject, options)
    if not sources:
        raise P300EdgeError("there is nothing to score; give a recording after the bundle")
    with console.progress_bars() as progress:
        results = score_recordings(
            bundle,
            sources,
            engine=engine,
            port=port,
            trigger_delay_s=trigger_delay,
            options=options,
            progress=progress,
            note=console.note,
        )
    for warning in (warning for scores in results for warning in scores.warnings):
        console.warn(warning)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["file", "onset", "code", "label", "logit", "probability", "flag"])
    for scores in results:
        columns = (scores.onset, scores.code, scores.label, scores.logit, scores.probability)
        for onset, *known, logit, probability, flag in zip(*columns, scores.flag, strict=True):
            cells = ("" if value < 0 else value for value in known)
            writer.writerow(
                [text_cell(scores.file), onset, *cells, str(logit), f"{probability:.6g}", flag]
            )
