"""The search of `runtime/delay.py` on whole recordings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from p300edge.data.recording import UNKNOWN, Recording
from p300edge.runtime.bundle import Bundle, Layout
from p300edge.runtime.delay import MOST_REPETITIONS, DelaySearch
from p300edge.runtime.engines import open_engine
from p300edge.train.frontend.filtering import watch_signal
from p300edge.train.frontend.planning import suited_to

_BLOCK_FLASHES = 120
_PIECE_REPETITIONS = 5  # of a selection that is too long to be one
_MOST_FOR_A_WARNING = 900  # flashes of a recording
_CHUNK_VALUES = 2**21


def delay_warning(
    bundle: Bundle, recordings: Sequence[Recording], trigger_delay_s: float = 0.0
) -> str | None:
    """Says so if the first flashes of one of the recordings point to another delay."""
    if bundle.front_end.band_hz is None:
        return None
    for recording in recordings:
        search = DelaySearch(bundle.front_end)
        for count in search_recording(search, bundle, recording, trigger_delay_s):
            if search.estimate().is_settled or count >= _MOST_FOR_A_WARNING:
                break
        if warning := search.estimate().warning(trigger_delay_s):
            return f"in {recording.name} {warning}"
    return None


def search_recording(
    search: DelaySearch, bundle: Bundle, recording: Recording, trigger_delay_s: float = 0.0
) -> Iterator[int]:
    """Feeds the search one block at a time, and yields how many flashes it has had.

    It reads the labels if both classes are there, and else the codes. With neither it yields none.
    """
    front_end, flashes = bundle.front_end, recording.flashes
    layout = () if has_both_classes(recording) else _layout(bundle, recording)
    if not (blocks := _selections(recording, layout) if layout else _labelled_blocks(recording)):
        return
    watched = watch_signal(front_end, suited_to(front_end, recording).signal_uv, recording.gaps)
    run = open_engine(bundle, "numpy" if bundle.graph else "float")
    convert = front_end.to_int8 if bundle.graph else front_end.to_float
    offsets, count = search.offsets + front_end.samples_in(trigger_delay_s), 0
    for block in blocks:
        onsets = (flashes.onset[block, None] + offsets).ravel()
        values = len(onsets) * len(front_end.channels) * front_end.samples
        chunks = np.array_split(onsets, 1 + values // _CHUNK_VALUES)
        scores = np.concatenate([run(watched.epochs(at, convert)) for at in chunks])
        if layout:
            search.add_selection(scores.reshape(len(block), -1), flashes.code[block], layout)
        else:
            search.add_labelled(scores.reshape(len(block), -1), flashes.label[block] == 1)
        yield (count := count + len(block))


def has_both_classes(recording: Recording) -> bool:
    """Whether its labels can show the delay."""
    return bool(np.isin([0, 1], recording.flashes.label).all())


def _layout(bundle: Bundle, recording: Recording) -> Layout:
    """The recording's own. The bundle's replaces a guessed one if it has the same codes."""
    shown = {code for _, codes in bundle.layout for code in codes}
    is_stated = recording.layout and "layout" not in recording.implied
    fits = shown == set(recording.flashes.code.tolist()) - {UNKNOWN}
    return bundle.layout if fits and not is_stated else recording.layout


def _labelled_blocks(recording: Recording) -> list[np.ndarray]:
    if not has_both_classes(recording):
        return []
    known = np.flatnonzero(recording.flashes.label != UNKNOWN)
    return np.array_split(known, max(1, len(known) // _BLOCK_FLASHES))


def _selections(recording: Recording, layout: Layout) -> list[np.ndarray]:
    """The flashes of each. Where no pause has told them apart, most short pieces lie within one."""
    flashes, codes = recording.flashes, sorted({code for _, own in layout for code in own})
    blocks = []
    for number in np.unique(flashes.selection):
        own = np.flatnonzero((flashes.selection == number) & np.isin(flashes.code, codes))
        is_one = len(own) <= MOST_REPETITIONS * len(codes)
        piece = len(own) if is_one else _PIECE_REPETITIONS * len(codes)
        blocks += [own[start : start + piece] for start in range(0, len(own), max(piece, 1))]
    return blocks
