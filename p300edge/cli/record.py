"""`p300edge record`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from p300edge.cli import live_options
from p300edge.cli.console import note
from p300edge.cli.flag_groups import with_flags
from p300edge.cli.stop_signals import until_interrupted

if TYPE_CHECKING:
    from p300edge.live.page.presentation import Presentation
    from p300edge.live.settings import SourceSettings


@until_interrupted()
@with_flags(source=live_options.source_flags, shown=live_options.presentation_flags)
def record(
    out: Annotated[
        Path, Argument(metavar="OUT", help="A folder for the new recording, or its .vhdr file.")
    ],
    source: SourceSettings,
    shown: Presentation,
    text: live_options.Cues = None,
    repetitions: Annotated[
        int | None,
        Option(min=1, max=100, metavar="N", help="Of the flashes, for each cue.  [default: 10]"),
    ] = None,
    no_browser: live_options.NoBrowser = False,
) -> None:
    """Record a calibration, with the flashes on a page in your browser."""
    from p300edge.cli.page_loop import open_sitting
    from p300edge.data.labels.layouts import USUAL_LAYOUT
    from p300edge.live.brainvision_writer import header_path
    from p300edge.live.page.calibrating import calibrate, plan_calibration
    from p300edge.live.page.headset import open_headset

    shown = replace(shown, layout=shown.layout or USUAL_LAYOUT)
    plan = plan_calibration(header_path(out), shown, text, repetitions)
    with (
        open_headset(source, None, note) as (headset, wearer),
        open_sitting(headset, wearer, shown, browser=not no_browser) as sitting,
    ):
        calibrate(sitting, plan)
        sitting.suggest("To train on it", "export", out, "--model", "sepconv1d", "--int8")
