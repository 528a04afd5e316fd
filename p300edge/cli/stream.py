"""`p300edge stream`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from p300edge.cli import options
from p300edge.cli.console import note


def stream(
    bundle: options.BundleArgument,
    lsl: Annotated[
        str | None,
        Option(metavar="NAME", help="The EEG's LSL stream. By default, the only one of type EEG."),
    ] = None,
    markers: Annotated[
        str | None,
        Option(metavar="NAME", help="The markers' LSL stream. By default, that of type Markers."),
    ] = None,
    wait: Annotated[
        float, Option(min=0, metavar="S", help="How long to look for the EEG's LSL stream.")
    ] = 10.0,
    board: Annotated[
        str | None, Option(metavar="NAME", help="A BrainFlow board, such as cyton or synthetic.")
    ] = None,
    board_option: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="For the board, such as serial_port=/dev/ttyUSB0."),
    ] = None,
    replay: Annotated[
        Path | None, Option(metavar="RECORDING", help="Play a recording as if it were live.")
    ] = None,
    speed: Annotated[
        float, Option(min=0, max=1000, metavar="X", help="Of the replay; 0 never waits.")
    ] = 1.0,
    channels: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Names for all of a live source's channels, in its order."),
    ] = None,
    unit: options.Unit = None,
    rate: options.Rate = None,
    target: options.Target = None,
    nontarget: options.Nontarget = None,
    trigger_delay: Annotated[
        float, Option(metavar="S", help="How long after its marker a stimulus appears.")
    ] = 0.0,
    engine: Annotated[
        str, Option(metavar="NAME", help="numpy, c, onnx, tflite or tflm.")
    ] = "numpy",
    matrix: Annotated[
        str | None,
        Option(metavar="ABC/DEF", help="The speller's rows. Codes count the rows, then columns."),
    ] = None,
    columns_first: Annotated[
        bool, Option("--columns-first", help="Codes count the matrix's columns first.")
    ] = False,
    items: Annotated[
        str | None, Option(metavar="A,B,C", help="Symbols that flash alone, with codes from 1.")
    ] = None,
    repetitions: Annotated[
        int, Option(min=1, metavar="N", help="The most repetitions that a selection takes.")
    ] = 15,
    confidence: Annotated[
        float | None, Option(metavar="P", help="Decide as soon as a symbol is this probable.")
    ] = None,
    prior: Annotated[Path | None, Option(metavar="FILE", help="JSON of symbols' weights.")] = None,
    idle: Annotated[
        float, Option(metavar="P", help="The prior that the wearer attends to no symbol.")
    ] = 0.0,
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
    from p300edge.cli.stream_loop import run_session, until_interrupted

    with until_interrupted():
        from p300edge.live.lsl import text_outlet
        from p300edge.live.settings import SourceSettings, SpellerSettings, open_session
        from p300edge.runtime.bundle import Bundle

        source = SourceSettings(
            lsl=lsl,
            markers=markers,
            wait_s=wait,
            board=board,
            board_options=tuple(board_option or ()),
            replay=replay,
            speed=speed,
            read=options.read_options(target, nontarget, channels, unit, rate),
        )
        spelling = SpellerSettings(
            matrix=matrix,
            columns_first=columns_first,
            items=items,
            repetitions=repetitions,
            confidence=confidence,
            prior=prior,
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
