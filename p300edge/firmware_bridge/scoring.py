"""A whole recording through a board, from raw samples to logits and speller decisions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from p300edge.firmware_bridge import protocol
from p300edge.firmware_bridge.link import Link
from p300edge.firmware_bridge.protocol import Command, DecisionEvent, Event, FlashEvent, HealthEvent
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.evidence import MILLION
from p300edge.runtime.flags import flag_text
from p300edge.runtime.progress import Progress, silent
from p300edge.runtime.speller import REASONS, Decision, Speller

_MAX_ROWS = 255  # of one request
_PUSH_FIELDS = 6


def score_signal(
    link: Link,
    signal_uv: np.ndarray,
    onsets: np.ndarray,
    gaps: Sequence[int] | np.ndarray = (),
    progress: Progress = silent,
) -> tuple[np.ndarray, np.ndarray]:
    """The int8 logit and the uint8 flags of each onset.

    `signal_uv` is (n, channels), in the bundle's order; `gaps` lists the samples after a gap.
    """
    codes = np.arange(len(onsets)) % 2**16  # only to check that each reply is in its place
    events = link.despite_resets(
        lambda: list(_replay(link, None, signal_uv, onsets, codes, gaps, progress))
    )
    flashes = [event for event in events if isinstance(event, FlashEvent)]
    logits, flags = np.empty(len(onsets), np.int8), np.empty(len(onsets), np.uint8)
    order = np.argsort(onsets, kind="stable")
    logits[order], flags[order] = [f.logit for f in flashes], [f.flags for f in flashes]
    return logits, flags


def spell_signal(
    link: Link,
    speller: Speller,
    signal_uv: np.ndarray,
    onsets: np.ndarray,
    codes: np.ndarray,
    gaps: Sequence[int] | np.ndarray = (),
) -> list[Decision]:
    """Takes a recording through a board's own front end, network and speller.

    The bundle's delay is applied, and the board starts again if it is reset on the way.

    Args:
        link: From `connect`. Its `bad_electrodes` then names those that the board found.
        speller: The layout and the rules that the board's speller is given. It is not changed.
        signal_uv: Unfiltered EEG in microvolts, (n_samples, n_channels), at the bundle's rate and
            in its order of channels. A value that is not finite is missing.
        onsets: Each flash's sample index, (n_flashes,), in any order.
        codes: Each flash's code, (n_flashes,). One that shows no symbol is ignored.
        gaps: The index of each sample that follows lost ones.

    Returns:
        One `Decision` for each selection, in order: those that `speller` would give.

    Raises:
        P300EdgeError: If an argument has another shape, the layout is too large for the firmware,
            or the board fails.
    """
    signal_uv, onsets, codes = np.asarray(signal_uv), np.asarray(onsets), np.asarray(codes)
    if onsets.ndim != 1 or (onsets.size and onsets.dtype.kind not in "iu"):
        raise P300EdgeError(f"onsets is {onsets.dtype} {onsets.shape}; give a list of integers")
    if codes.shape != onsets.shape:
        raise P300EdgeError(f"codes has shape {codes.shape}; give one for each of the onsets")
    numbers = _code_numbers(speller)
    numbered = np.array([numbers.get(code, len(numbers)) for code in codes.tolist()], np.int64)
    events = link.despite_resets(
        lambda: list(_replay(link, speller, signal_uv, onsets, numbered, gaps, silent))
    )
    return [_decision(speller, event) for event in events if isinstance(event, DecisionEvent)]


def _replay(
    link: Link,
    speller: Speller | None,
    signal_uv: np.ndarray,
    onsets: np.ndarray,
    codes: np.ndarray,
    gaps: Sequence[int] | np.ndarray,
    progress: Progress,
) -> Iterator[Event]:
    """Every event of a recording, with the flashes checked to come in the order of their onsets."""
    if signal_uv.shape[1:] != (link.identity.channels,):
        raise P300EdgeError(
            f"signal_uv has shape {signal_uv.shape}; give (samples, {link.identity.channels})"
        )
    order = np.argsort(onsets, kind="stable")
    front_end = link.bundle.front_end
    # A blob of version 1 has no place for a delay, so the board is told later onsets instead.
    shift = 0 if front_end.safeguarded else front_end.delay_samples
    shifted = onsets[order].astype(np.int64) + shift
    markers = list(zip(shifted.tolist(), codes[order].tolist(), strict=True))
    expected = ((onset % 2**32, code) for onset, code in markers)
    link.ask(Command.START)
    link.ask(Command.EXPLAIN)
    link.bad_electrodes = {}
    if speller is not None:
        _start_speller(link, speller)
    scored = 0
    for reply in _feed(link, signal_uv, markers, gaps):
        for event in protocol.read_events(reply, len(front_end.channels)):
            if isinstance(event, FlashEvent):
                if (event.onset, event.code) != next(expected, None):
                    raise _misplaced(link)
                scored += 1
                progress("scoring on the board", scored, len(markers))
            elif isinstance(event, HealthEvent):
                faults = zip(front_end.channels, event.electrodes, strict=True)
                link.bad_electrodes |= {name: flag_text(fault) for name, fault in faults if fault}
            yield event
    if scored != len(markers):
        raise _misplaced(link)
    if speller is not None:
        yield from protocol.read_events(link.ask(Command.FINISH))


def _feed(
    link: Link,
    signal_uv: np.ndarray,
    markers: list[tuple[int, int]],
    gaps: Sequence[int] | np.ndarray,
) -> Iterator[bytes]:
    """Sends each marker as its epoch is complete, so that no density of them fills the queue."""
    front_end = link.bundle.front_end
    step = (link.identity.payload_bytes - _PUSH_FIELDS) // (4 * len(front_end.channels))
    breaks = np.unique(np.append(np.asarray(gaps, np.int64), len(signal_uv)))
    reach = front_end.span + (front_end.delay_samples if front_end.safeguarded else 0)
    pushed, previous = 0, None
    for onset, code in markers:
        end = min(onset + reach, len(signal_uv))
        while pushed < end:
            next_break = np.searchsorted(breaks, pushed, "right")
            stop = min(end, pushed + min(step, _MAX_ROWS), int(breaks[next_break]))
            counts = front_end.to_counts(signal_uv[pushed:stop], previous)
            previous = counts[-1]
            data = np.where(np.isfinite(signal_uv[pushed:stop]), counts, protocol.MISSING)
            gap = bool(next_break and breaks[next_break - 1] == pushed)
            fields = (pushed % 2**32, stop - pushed, gap)
            yield link.ask(Command.PUSH, *fields, data=data.astype("<i4").tobytes())
            pushed = stop
        yield link.ask(Command.MARK, onset % 2**32, code)
        if onset + reach > len(signal_uv):
            yield link.ask(Command.FLUSH)


def _code_numbers(speller: Speller) -> dict[int, int]:
    """The firmware's codes have 16 bits, so a layout's are numbered from 0."""
    codes = sorted({code for _, codes in speller.layout for code in codes})
    return {code: number for number, code in enumerate(codes)}


def _start_speller(link: Link, speller: Speller) -> None:
    numbers = _code_numbers(speller)
    width = max(len(codes) for _, codes in speller.layout)
    table = [numbers[code] for _, codes in speller.layout for code in (codes * width)[:width]]
    link.load(Command.LOAD_CODES, np.array(table, "<u2"))
    link.load(Command.LOAD_PRIOR, np.array(speller.prior_scores, "<i4"))
    pause = min(int(speller.pause_samples or 0), 2**32 - 1)
    shape = (len(speller.layout), width, speller.repetitions)
    link.ask(Command.SPELL, *shape, speller.confidence_ppm, pause, speller.accepted)


def _decision(speller: Speller, event: DecisionEvent) -> Decision:
    best = speller.layout[event.best][0]
    probability = event.probability_ppm / MILLION
    symbol = best if event.chosen else None
    return Decision(symbol, best, probability, event.flashes, REASONS[event.reason])


def _misplaced(link: Link) -> P300EdgeError:
    return P300EdgeError(f"{link.name} scored other flashes than it was sent; reflash the board")
