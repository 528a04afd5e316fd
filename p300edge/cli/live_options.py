"""The groups of flags that `stream`, `record` and `spell` share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from p300edge.cli import options
from p300edge.cli.flag_groups import with_flags
from p300edge.runtime.errors import P300EdgeError

if TYPE_CHECKING:
    from p300edge.live.page.presentation import Presentation
    from p300edge.live.settings import SourceSettings
    from p300edge.runtime.bundle import Layout

TriggerDelay = Annotated[
    float, Option(metavar="S", help="How long after its marker a stimulus appears.")
]
Engine = Annotated[str, Option(metavar="NAME", help="numpy, c, onnx, tflite or tflm.")]
Confidence = Annotated[
    float | None, Option(metavar="P", help="Decide as soon as a symbol is this probable.")
]
Prior = Annotated[Path | None, Option(metavar="FILE", help="JSON of symbols' weights.")]
Idle = Annotated[float, Option(metavar="P", help="The prior that the wearer attends to no symbol.")]
Cues = Annotated[
    str | None, Option(metavar="WORD", help="The symbols to cue. By default, about four minutes'.")
]
NoBrowser = Annotated[bool, Option("--no-browser", help="Only print the page's address.")]


def source_flags(
    lsl: Annotated[
        str | None,
        Option(metavar="NAME", help="The EEG's LSL stream. By default, the only one of type EEG."),
    ] = None,
    wait: Annotated[
        float, Option(min=0, metavar="S", help="How long to look for the EEG's LSL stream.")
    ] = 10.0,
    board: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A BrainFlow board, such as cyton; or, for record and spell, simulated.",
        ),
    ] = None,
    board_option: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="For the board, such as serial_port=/dev/ttyUSB0."),
    ] = None,
    port: Annotated[
        str | None,
        Option("--port", metavar="PORT", help="The reference headset, as in /dev/ttyUSB0@921600."),
    ] = None,
    replay: Annotated[
        Path | None, Option(metavar="RECORDING", help="Play a recording as if it were live.")
    ] = None,
    channels: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Names for all of a live source's channels, in its order."),
    ] = None,
    unit: options.Unit = None,
    rate: options.Rate = None,
) -> SourceSettings:
    """Where the samples come from."""
    from p300edge.live.settings import SourceSettings

    return SourceSettings(
        lsl=lsl,
        wait_s=wait,
        board=board,
        board_options=tuple(board_option or ()),
        port=port,
        replay=replay,
        read=options.read_options(channels=channels, unit=unit, rate=rate),
    )


def layout_flags(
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
) -> Layout:
    """The speller's symbols; none if no flag is given."""
    from p300edge.live.settings import given_layout

    return given_layout(matrix, columns_first, items)


@with_flags(layout=layout_flags)
def presentation_flags(
    layout: Layout,
    commands: Annotated[
        bool, Option("--commands", help="Eight arrows and a stop, 40 ms on and 70 ms off.")
    ] = False,
    on_ms: Annotated[
        float | None, Option(metavar="MS", help="How long a flash lasts.  [default: 100]")
    ] = None,
    off_ms: Annotated[
        float | None, Option(metavar="MS", help="The dark between two flashes.  [default: 75]")
    ] = None,
    rest: Annotated[
        float, Option(metavar="S", help="The time to find a symbol, before its flashes.")
    ] = 2.0,
    picture: Annotated[
        Path | None, Option(metavar="FILE", help="Flash this PNG, JPEG or WebP: a face, say.")
    ] = None,
    photodiode: Annotated[
        bool, Option("--photodiode", help="Light the top left corner with every flash.")
    ] = False,
) -> Presentation:
    """What the page shows. Its layout is empty if no flag gives one."""
    from p300edge.live.page.presentation import COMMAND_LAYOUT, Presentation, read_picture

    if commands and layout:
        raise P300EdgeError("there are two layouts; give one of --matrix, --items and --commands")
    return Presentation(
        layout=COMMAND_LAYOUT if commands else layout,
        on_ms=on_ms,
        off_ms=off_ms,
        rest_s=rest,
        picture=read_picture(picture) if picture else None,
        photodiode=photodiode,
    )
