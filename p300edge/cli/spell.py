"""`p300edge spell`."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from p300edge.cli import live_options, options
from p300edge.cli.console import note, warn
from p300edge.cli.flag_groups import with_flags
from p300edge.cli.stop_signals import until_interrupted
from p300edge.runtime.errors import P300EdgeError

if TYPE_CHECKING:
    from p300edge.live.page.calibrating import CalibrationPlan, TrainingPlan
    from p300edge.live.page.presentation import Presentation
    from p300edge.live.settings import SourceSettings


@until_interrupted()
@with_flags(source=live_options.source_flags, shown=live_options.presentation_flags)
def spell(
    bundle: Annotated[
        Path | None,
        Argument(metavar="BUNDLE", help="An int8 bundle. With none, it calibrates first."),
    ] = None,
    *,
    source: SourceSettings,
    shown: Presentation,
    repetitions: Annotated[
        int | None,
        Option(
            min=1,
            max=100,
            metavar="N",
            help="The most that a selection takes (15), and those of each cue (10).",
        ),
    ] = None,
    confidence: live_options.Confidence = 0.99,
    idle: live_options.Idle = 0.5,
    prior: live_options.Prior = None,
    trigger_delay: live_options.TriggerDelay = 0.0,
    save: Annotated[
        Path | None,
        Option(metavar="OUT", help="Record the spelling too, for export --infer-labels."),
    ] = None,
    text: live_options.Cues = None,
    model: Annotated[
        str | None, Option(metavar="NAME", help="The model to train.  [default: sepconv1d]")
    ] = None,
    max_steps: options.MaxSteps = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="For the calibration and its bundle.  [default: build/spell-DATE]"
        ),
    ] = None,
    no_browser: live_options.NoBrowser = False,
) -> None:
    """Spell on a page in your browser. With no bundle, calibrate and train first."""
    from p300edge.cli.page_loop import open_sitting
    from p300edge.live.brainvision_writer import header_path
    from p300edge.live.page import calibrating
    from p300edge.live.page.headset import open_headset
    from p300edge.live.page.spelling import Spelling, plan_spelling, spelling_layout
    from p300edge.live.settings import SpellerSettings, read_prior
    from p300edge.runtime.bundle import Bundle

    opened = Bundle.open(bundle) if bundle else None
    shown = replace(shown, layout=shown.layout or spelling_layout(opened))
    settings = SpellerSettings(
        layout=shown.layout, confidence=confidence, idle=idle, prior=read_prior(prior)
    )
    settings = replace(settings, repetitions=repetitions or settings.repetitions)
    saved = header_path(save) if save else None
    if opened:
        _refuse_with_a_bundle(text=text, model=model, max_steps=max_steps, out=out)
    else:
        calibration, training = _plans(out, shown, text, repetitions, model, max_steps)
        if trigger_delay:
            raise P300EdgeError("a new calibration learns the delay; leave out --trigger-delay")
        if saved and saved.resolve().is_relative_to(training.out.resolve()):
            raise P300EdgeError(f"{training.out} is for the bundle alone; give another --save")
        if saved == calibration.header:
            raise P300EdgeError(f"{save} is for the calibration; give another --save")

    with open_headset(source, opened, note) as (headset, wearer):
        # Whatever can be refused is refused before the wearer has spent any effort.
        plan = plan_spelling(headset, wearer, settings, trigger_delay)
        session = plan.session(opened) if opened else None
        with open_sitting(headset, wearer, shown, browser=not no_browser) as sitting:
            if session is None:
                calibrating.calibrate(sitting, calibration)
                trained = calibrating.train(sitting, calibration.header, training)
                calibrating.show_verdict(sitting, trained)
                session = plan.session(trained)
            for warning in session.warnings:
                warn(warning)
                sitting.post(warning)
            sitting.begin("Look at a symbol, and count its flashes in your head until it is typed.")
            with sitting.recording(saved) if saved else nullcontext():
                Spelling(sitting, session, plan.wish).run()


def _refuse_with_a_bundle(**flags: object) -> None:
    for name, value in flags.items():
        if value is not None:
            flag = "--" + name.replace("_", "-")
            hint = " (the simulated wearer takes --board-option text=WORD)" * (name == "text")
            raise P300EdgeError(f"{flag} is for a calibration; leave it or the bundle out{hint}")


def _plans(
    out: Path | None,
    shown: Presentation,
    text: str | None,
    repetitions: int | None,
    model: str | None,
    max_steps: int | None,
) -> tuple[CalibrationPlan, TrainingPlan]:
    from p300edge.live.brainvision_writer import header_path
    from p300edge.live.page.calibrating import plan_calibration, plan_training

    folder = out or Path("build", f"spell-{datetime.now():%Y%m%d-%H%M%S}")
    return (
        plan_calibration(header_path(folder / "calibration"), shown, text, repetitions),
        plan_training(folder / "bundle", model or "sepconv1d", max_steps),
    )
