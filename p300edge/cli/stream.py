"""`p300edge stream`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

from p300edge.cli import live_options, options
from p300edge.cli.console import note
from p300edge.cli.flag_groups import with_flags
from p300edge.cli.stop_signals import until_interrupted

if TYPE_CHECKING:
    from p300edge.live.settings import SourceSettings
    from p300edge.runtime.bundle import Layout


@until_interrupted()
@with_flags(source=live_options.source_flags, layout=live_options.layout_flags)
def stream(
    bundle: options.BundleArgument,
    source: SourceSettings,
    *,
    speed: Annotated[
        float, Option(min=0, max=1000, metavar="X", help="Of the replay; 0 never waits.")
    ] = 1.0,
    markers: Annotated[
        str | None,
        Option(metavar="NAME", help="The markers' LSL stream. By default, that of type Markers."),
    ] = None,
    target: options.Target = None,
    nontarget: options.Nontarget = None,
    trigger_delay: live_options.TriggerDelay = 0.0,
    engine: live_options.Engine = "numpy",
    layout: Layout,
    repetitions: Annotated[
        int, Option(min=1, metavar="N", help="The most repetitions that a selection takes.")
    ] = 15,
    confidence: live_options.Confidence = None,
    prior: live_options.Prior = None,
    idle: live_options.Idle = 0.0,
    pause: Annotated[
        float | None, Option(metavar="S", help="A longer pause in the flashes ends a selection.")
    ] = None,
    accept: Annotated[
        str, Option(metavar="FLAGS", help="Flags that the speller overlooks: artefact+flat, say.")
    ] = "",
    outlet: Annotated[
        str | None, Option(metavar="NAME", help="Also send each JSON line to this LSL stream.")
    ] = None,
    duration: Annotated[
        float | None, Option(min=0, metavar="S", help="Stop after this much signal.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print JSON lines, even to a terminal.")] = False,
) -> None:
    """Score and spell live, from LSL, BrainFlow or a replay."""
    from p300edge.cli.stream_loop import run_session
    from p300edge.live.lsl import text_outlet
    from p300edge.live.settings import SpellerSettings, open_session, read_prior
    from p300edge.runtime.bundle import Bundle

    read = replace(source.read, target=tuple(target or ()), nontarget=tuple(nontarget or ()))
    source = replace(source, markers=markers, speed=speed, read=read)
    spelling = SpellerSettings(
        layout=layout,
        repetitions=repetitions,
        confidence=confidence,
        prior=read_prior(prior),
        idle=idle,
        pause_s=pause,
        accept=accept,
    )
    opened = Bundle.open(bundle)
    with (
        text_outlet(outlet) as send,
        open_session(opened, source, spelling, engine, trigger_delay, note) as session,
    ):
        run_session(session, send, duration, as_json=json)
