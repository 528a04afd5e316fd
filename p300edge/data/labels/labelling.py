"""From a file's events to labelled flashes, with their codes and selections."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from p300edge.data.labels.events import Events
from p300edge.data.labels.markers import (
    class_by_word,
    could_be_flash,
    describe_counts,
    describe_markers,
    marker_key,
    marker_number,
    stimulus_code,
)
from p300edge.data.labels.selections import implied_layout, implied_selections
from p300edge.data.labels.target_markers import Classes, Counts, are_codes, choose_classes
from p300edge.data.options import ReadOptions
from p300edge.data.recording import UNKNOWN, Flashes, MarkerMap, Recording
from p300edge.runtime.errors import P300EdgeError


def label_flashes(recording: Recording, events: Events, options: ReadOptions) -> Recording:
    """The recording with the flashes that `events` and `options` give it."""
    notes = [*recording.notes, *events.notes]
    options = _by_description(options, events)
    inside = (events.onset >= 0) & (events.onset < len(recording.signal_uv))
    if not inside.all():
        gaps = " or in a gap" if len(recording.gaps) else ""
        notes.append(f"{np.sum(~inside)} of {len(events)} markers lie outside its samples{gaps}")
    events = events[inside & (events.marker != "")]
    events, n_repeats = _without_repeats(events, 0 if recording.epoch_samples else 1)
    if n_repeats:
        notes.append(f"{n_repeats} duplicate markers are merged")
    counts = dict(sorted(Counter(events.marker).items(), key=lambda item: _order(item[0])))

    classes = choose_classes(counts, options)
    labels = dict.fromkeys(classes.unlabelled, UNKNOWN)
    labels |= dict.fromkeys(classes.nontarget, 0) | dict.fromkeys(classes.target, 1)
    events = replace(events, code=_codes(events, counts, labels))
    flashes = _flashes(events, labels, recording.rate_hz, _target_overrides(classes, options))
    # A target that is marked on top of the marker that every flash has is one flash, not two.
    for label in sorted({*labels.values()}):
        onsets = events.onset[np.array([labels.get(m) == label for m in events.marker], bool)]
        if n_shared := len(onsets) - len(np.unique(onsets)):
            notes.append(f"{n_shared} flashes share their sample with another, and are merged")
    implied = list(recording.implied)
    if (flashes.selection == UNKNOWN).all():
        implied.append("selections")
        rate_hz = None if recording.epoch_samples else recording.rate_hz
        flashes = replace(flashes, selection=implied_selections(flashes, rate_hz))
    layout, layout_note = (
        implied_layout(flashes, counts) if "layout" in implied else (recording.layout, "")
    )

    notes += [classes.note, layout_note]
    if classes.unlabelled:
        notes.append("its flashes have no labels: they can be scored, but not trained on")
    if left_out := [(marker, n) for marker, n in counts.items() if marker not in labels]:
        notes.append(f"not taken for flashes: {describe_counts(left_out)}")
    return replace(
        recording,
        flashes=flashes,
        markers=MarkerMap(tuple(classes.target), tuple(classes.nontarget)),
        marker_counts=tuple(counts.items()),
        layout=layout,
        implied=tuple(implied),
        notes=tuple(note for note in notes if note),
    )


def _by_description(options: ReadOptions, events: Events) -> ReadOptions:
    """The user may name a described marker by its number."""
    if options.markers_from_model or not events.aliases:
        return options
    own = {marker_key(marker) for _, marker in events.aliases}

    def described(names: tuple[str, ...]) -> tuple[str, ...]:
        keys = set(map(marker_key, names)) - own
        return (*names, *sorted(m for number, m in events.aliases if marker_key(number) in keys))

    return replace(
        options, target=described(options.target), nontarget=described(options.nontarget)
    )


def _order(marker: str) -> tuple[bool, int, str]:
    number = marker_number(marker)
    return number is None, number or 0, marker


def _without_repeats(events: Events, slack: int) -> tuple[Events, int]:
    """In order, one spelling a marker, and once only where it repeats within `slack` samples."""
    first: dict[str, str] = {}
    spelling = {m: first.setdefault(marker_key(m), m) for m in dict.fromkeys(events.marker)}
    events = replace(events, marker=np.array([spelling[m] for m in events.marker], object))
    events = events[np.argsort(events.onset, kind="stable")]
    last: dict[tuple[str, int], int] = {}
    keep = np.ones(len(events), bool)
    for i, (onset, marker, code) in enumerate(
        zip(events.onset.tolist(), events.marker, events.code.tolist(), strict=True)
    ):
        keep[i] = onset - last.get((marker, code), -slack - 1) > slack
        last[marker, code] = onset
    return events[keep], int(np.sum(~keep))


def _codes(events: Events, counts: Counts, labels: dict[str, int]) -> np.ndarray:
    """The file's own; else the markers' numbers; else the numbers marked beside them."""
    if (events.code != UNKNOWN).any():
        return events.code
    numbers = {marker: stimulus_code(marker) for marker in counts}
    numbered = [marker for marker in labels if numbers[marker] is not None]
    if len(numbered) < 3:
        others = [m for m in counts if m not in labels and could_be_flash(m)]
        numbered = [marker for marker in others if numbers[marker] is not None]
    if are_codes(counts, numbered):
        wanted = set(numbered)
        pairs = zip(events.onset.tolist(), events.marker, strict=True)
        at = {onset: numbers[marker] for onset, marker in pairs if marker in wanted}
        # A code and its class are sent one after the other, and may be stored a sample apart.
        near = ([at[i] for i in (o, o - 1, o + 1) if i in at] for o in events.onset.tolist())
        return np.array([codes[0] if codes else UNKNOWN for codes in near], np.int64)
    # As in `target_7` and `nontarget_3`, but not `row_3` and `col_3`.
    parts = {m: re.fullmatch(r"(\D*)([0-9]{1,6})\W*", m) for m in labels}
    stems = {(match[1], labels[m]) for m, match in parts.items() if match}
    ends = {m: int(match[2]) for m, match in parts.items() if match}
    one_stem_a_class = len(ends) == len(labels) and len(stems) == len(set(labels.values()))
    if one_stem_a_class and len(set(ends.values())) >= 3 and not numbered:
        return np.array([ends.get(marker, UNKNOWN) for marker in events.marker], np.int64)
    return events.code


def _target_overrides(classes: Classes, options: ReadOptions) -> bool:
    """Whether `target` is marked on top of a marker that every flash has."""
    return (
        (options.markers_from_model or not options.nontarget)
        and all(class_by_word(marker, whole=True) == 1 for marker in classes.target)
        and all(class_by_word(marker, whole=False) is None for marker in classes.nontarget)
    )


def _flashes(
    events: Events, labels: dict[str, int], rate_hz: float, target_overrides: bool
) -> Flashes:
    """One flash for each sample that has a flash's marker."""
    events = events[np.array([marker in labels for marker in events.marker], bool)]
    label = np.array([labels[marker] for marker in events.marker], np.int64)
    order = np.lexsort((-label, events.onset))
    events, label = events[order], label[order]
    again = np.diff(events.onset, prepend=-1) == 0
    clash = np.flatnonzero(again & (label != np.roll(label, 1)))
    if len(clash) and not target_overrides:
        at = int(clash[0])
        raise P300EdgeError(
            f"markers {describe_markers(events.marker[at - 1 : at + 1])} conflict: sample "
            f"{events.onset[at]} ({events.onset[at] / rate_hz:.3f} s) is both a target and a "
            "non-target; remove one, or choose with --target and --nontarget"
        )
    return Flashes(events.onset, label, events.code, events.selection)[~again]
