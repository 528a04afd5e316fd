"""From the flags of `stream`, `record` and `spell` to an open source and a session."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from p300edge.data.options import ReadOptions
from p300edge.data.recording import MarkerMap
from p300edge.data.units import MICROVOLTS, require_unit
from p300edge.live.board import board_source
from p300edge.live.events import LiveSource
from p300edge.live.lsl import lsl_source
from p300edge.live.reference_headset import headset_source
from p300edge.live.replay import replay_source
from p300edge.live.session import Session
from p300edge.live.wearer import SIMULATED
from p300edge.runtime.bundle import Bundle, Layout
from p300edge.runtime.channels import ChannelError
from p300edge.runtime.detector import Detector
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.layouts import item_layout, matrix_layout
from p300edge.runtime.speller import Speller

_DYNAMIC_PAUSE_S = 1.0


@dataclass(frozen=True, kw_only=True)
class SourceSettings:
    """Each is the flag of the same name. For a live source, `read.channels` names its columns."""

    lsl: str | None = None
    markers: str | None = None
    wait_s: float = 10.0
    board: str | None = None
    board_options: tuple[str, ...] = ()
    port: str | None = None
    replay: Path | None = None
    speed: float = 1.0
    read: ReadOptions = ReadOptions()  # noqa: RUF009


@dataclass(frozen=True, kw_only=True)
class SpellerSettings:
    """Each is the flag of the same name, but for `layout`, which `given_layout` makes."""

    layout: Layout = ()
    repetitions: int = 15
    confidence: float | None = None
    prior: dict[str, float] | None = None
    idle: float = 0.0
    pause_s: float | None = None
    accept: str = ""


@contextmanager
def open_session(
    bundle: Bundle,
    settings: SourceSettings,
    spelling: SpellerSettings,
    engine: str,
    trigger_delay_s: float,
    note: Callable[[str], None],
) -> Iterator[Session]:
    """A source with its own markers, joined to the bundle's detector."""
    # What can be refused without the source is refused before the wait for it.
    Detector(bundle, engine, trigger_delay_s=trigger_delay_s)
    with open_source(settings, bundle, note) as source:
        yield start_session(bundle, source, spelling, engine, trigger_delay_s)


def start_session(
    bundle: Bundle,
    source: LiveSource,
    spelling: SpellerSettings,
    engine: str,
    trigger_delay_s: float,
) -> Session:
    """A detector for this source, and a speller if there is a layout."""
    try:
        detector = Detector(
            bundle,
            engine,
            channels=source.channels,
            rate_hz=source.rate_hz,
            trigger_delay_s=trigger_delay_s,
        )
    except ChannelError as error:
        raise P300EdgeError(f"{error}, with --channels") from None
    layout = spelling.layout or source.layout or bundle.layout
    if not layout and spelling != SpellerSettings():
        raise P300EdgeError("the speller has no layout; give one with --matrix or --items")
    speller = new_speller(layout, spelling, source, detector.rate_hz) if layout else None
    warnings = list(bundle.figures.get("warnings", ()))
    if spelling.confidence is not None and not spelling.idle:
        warnings.append(
            "without --idle the speller assumes that some symbol is meant, and types while the "
            "wearer looks away; add --idle 0.5"
        )
    return Session(source, detector, speller, warnings, trigger_delay_s)


def check_source(settings: SourceSettings) -> None:
    """Refuse flags that name several sources, or belong to another."""
    sources = settings.lsl, settings.board, settings.port, settings.replay
    if sum(given is not None for given in sources) > 1:
        raise P300EdgeError(
            "there are several sources; give one of --lsl, --board, --port and --replay"
        )
    if settings.board_options and settings.board is None:
        raise P300EdgeError("--board-option is for a board; name one with --board")
    if settings.replay and settings.markers:
        raise P300EdgeError("a replay has its own markers; leave out --markers")


@contextmanager
def open_source(
    settings: SourceSettings,
    bundle: Bundle | None,
    note: Callable[[str], None],
    *,
    markers: bool = True,
) -> Iterator[LiveSource]:
    """The source that the flags name. With `markers=False` no marker stream is opened."""
    check_source(settings)
    known = MarkerMap(bundle.target_markers, bundle.nontarget_markers) if bundle else MarkerMap()
    read = settings.read
    if settings.replay:
        # The readers are slow to import, and a live source needs none of them.
        from p300edge.pipeline.inputs import load_recordings, matched, with_markers

        loaded = load_recordings(settings.replay, with_markers(read, known), note)
        runs = matched(loaded, bundle.front_end, note) if bundle else loaded
        yield replay_source(runs, settings.speed)
        return
    if settings.board == SIMULATED:
        raise P300EdgeError(
            "the simulated wearer needs flashes to look at; use it with `p300edge spell`, or "
            "--replay a file from `p300edge simulate`"
        )
    names = settings.markers, (*known.target, *known.nontarget, *read.target, *read.nontarget)
    if settings.board is not None:
        opening = board_source(settings.board, settings.board_options, *names, markers=markers)
    elif settings.port is not None:
        opening = headset_source(settings.port, *names, markers=markers)
    else:
        note("looking for the EEG's LSL stream")
        opening = lsl_source(settings.lsl, *names, settings.wait_s, markers=markers)
    with opening as source:
        yield as_told(source, read)


def as_told(source: LiveSource, read: ReadOptions) -> LiveSource:
    """With the user's word in place of what the source says of itself."""
    if read.channels and len(read.channels) != len(source.channels):
        raise P300EdgeError(
            f"--channels has {len(read.channels)} names, and the {source.name} has "
            f"{len(source.channels)} channels; name every one, in the stream's order"
        )
    return replace(
        source,
        channels=read.channels or source.channels,
        rate_hz=read.rate_hz or source.rate_hz,
        to_uv=MICROVOLTS[require_unit(read.unit)] if read.unit else source.to_uv,
    )


def given_layout(matrix: str | None, columns_first: bool, items: str | None) -> Layout:
    """From the flags of these names; empty if they give none."""

    def symbols(text: str) -> list[str]:
        return text.split(",") if "," in text else list(text)

    if matrix is not None and items is not None:
        raise P300EdgeError("there are two layouts; give --matrix or --items")
    if matrix is not None:
        rows = [symbols(row) for row in matrix.split("/")]
        return matrix_layout(rows, columns_first=columns_first)
    if columns_first:
        raise P300EdgeError("--columns-first describes a matrix; give it with --matrix")
    return () if items is None else item_layout(symbols(items))


def read_prior(path: Path | None) -> dict[str, float] | None:
    """Each symbol's weight, from a JSON file in any Unicode encoding."""
    if path is None:
        return None
    try:
        return {symbol: float(weight) for symbol, weight in json.loads(path.read_bytes()).items()}
    except (AttributeError, OverflowError, RecursionError, TypeError, ValueError):
        raise P300EdgeError(
            f'{path} is no prior; give JSON of each symbol\'s weight, like {{"E": 12.7, "T": 9.1}}'
        ) from None


def new_speller(
    layout: Layout, spelling: SpellerSettings, source: LiveSource, rate_hz: float
) -> Speller:
    """A speller whose selections end as suits the source."""
    pause_samples = None
    if spelling.pause_s is not None:
        if not 0 < spelling.pause_s < 3600:
            raise P300EdgeError(f"--pause is {spelling.pause_s}; give seconds, more than 0")
        pause_samples = max(1, round(spelling.pause_s * rate_hz))
    elif source.ends_selections:
        pause_samples = sys.maxsize
    elif spelling.confidence is not None:  # the display may stop early, so counting would drift
        pause_samples = round(_DYNAMIC_PAUSE_S * rate_hz)
    return Speller(
        layout,
        repetitions=spelling.repetitions,
        confidence=spelling.confidence,
        prior=spelling.prior,
        idle=spelling.idle,
        pause_samples=pause_samples,
        accept=spelling.accept,
    )
