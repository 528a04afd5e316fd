"""From the stream command's flags to an open session."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from p300edge.data.options import ReadOptions
from p300edge.data.recording import MarkerMap
from p300edge.data.units import MICROVOLTS, require_unit
from p300edge.live.board import board_source
from p300edge.live.events import Source
from p300edge.live.lsl import lsl_source
from p300edge.live.replay import replay_source
from p300edge.live.session import Session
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
    replay: Path | None = None
    speed: float = 1.0
    read: ReadOptions = ReadOptions()  # noqa: RUF009


@dataclass(frozen=True, kw_only=True)
class SpellerSettings:
    """Each is the flag of the same name."""

    matrix: str | None = None
    columns_first: bool = False
    items: str | None = None
    repetitions: int = 15
    confidence: float | None = None
    prior: Path | None = None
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
    # What can be refused without the source is refused before the wait for it.
    Detector(bundle, engine, trigger_delay_s=trigger_delay_s)
    layout, prior = _given_layout(spelling), _read_prior(spelling.prior)
    with _open_source(bundle, settings, note) as opened:
        source = opened if settings.replay else _as_told(opened, settings.read)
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
        layout = layout or source.layout or bundle.layout
        if not layout and spelling != SpellerSettings():
            raise P300EdgeError("the speller has no layout; give one with --matrix or --items")
        speller = _speller(layout, prior, spelling, source, detector.rate_hz) if layout else None
        yield Session(source, detector, speller)


def _open_source(
    bundle: Bundle, settings: SourceSettings, note: Callable[[str], None]
) -> AbstractContextManager[Source]:
    if sum(given is not None for given in (settings.lsl, settings.board, settings.replay)) > 1:
        raise P300EdgeError("there are several sources; give one of --lsl, --board and --replay")
    if settings.board_options and settings.board is None:
        raise P300EdgeError("--board-option is for a BrainFlow board; name one with --board")
    if settings.replay:
        if settings.markers:
            raise P300EdgeError("a replay has its own markers; leave out --markers")
        # The readers are slow to import, and a live source needs none of them.
        from p300edge.pipeline.inputs import load_recordings, matched, with_markers

        markers = MarkerMap(bundle.target_markers, bundle.nontarget_markers)
        loaded = load_recordings(settings.replay, with_markers(settings.read, markers), note)
        return nullcontext(replay_source(matched(loaded, bundle.front_end, note), settings.speed))
    read = settings.read
    known = (*bundle.target_markers, *bundle.nontarget_markers, *read.target, *read.nontarget)
    if settings.board is not None:
        return board_source(settings.board, settings.board_options, settings.markers, known)
    note("looking for the EEG's LSL stream")
    return lsl_source(settings.lsl, settings.markers, known, settings.wait_s)


def _as_told(source: Source, read: ReadOptions) -> Source:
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


def _given_layout(spelling: SpellerSettings) -> Layout:
    def symbols(text: str) -> list[str]:
        return text.split(",") if "," in text else list(text)

    if spelling.matrix is not None and spelling.items is not None:
        raise P300EdgeError("there are two layouts; give --matrix or --items")
    if spelling.matrix is not None:
        rows = [symbols(row) for row in spelling.matrix.split("/")]
        return matrix_layout(rows, columns_first=spelling.columns_first)
    if spelling.columns_first:
        raise P300EdgeError("--columns-first describes a matrix; give it with --matrix")
    return () if spelling.items is None else item_layout(symbols(spelling.items))


def _read_prior(path: Path | None) -> dict[str, float] | None:
    if path is None:
        return None
    try:
        return {symbol: float(weight) for symbol, weight in json.loads(path.read_bytes()).items()}
    except (AttributeError, OverflowError, RecursionError, TypeError, ValueError):
        raise P300EdgeError(
            f'{path} is no prior; give JSON of each symbol\'s weight, like {{"E": 12.7, "T": 9.1}}'
        ) from None


def _speller(
    layout: Layout,
    prior: dict[str, float] | None,
    spelling: SpellerSettings,
    source: Source,
    rate_hz: float,
) -> Speller:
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
        prior=prior,
        idle=spelling.idle,
        pause_samples=pause_samples,
        accept=spelling.accept,
    )
