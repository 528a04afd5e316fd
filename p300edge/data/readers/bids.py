"""The BIDS tables beside a recording: its events, and the types of its channels."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from p300edge.data.channels import bad_channel_notes
from p300edge.data.labels.events import Events, listed_events
from p300edge.data.labels.markers import class_by_word, could_be_flash, marker_number
from p300edge.data.readers.contents import Contents
from p300edge.data.readers.text import parse_number, read_cells
from p300edge.runtime.clock import same_rate
from p300edge.runtime.errors import P300EdgeError

Columns = dict[str, list[str]]

_MARKER_COLUMNS = ("trial_type", "value", "event_type", "type", "marker", "description", "label")
_ABSENT = ("", "n/a")


def with_sidecars(contents: Contents, path: Path, rate_hz: float | None) -> Contents:
    """An events table replaces the file's own events. `rate_hz` is the user's word."""
    if contents.epoch_samples:
        return contents
    if table := _beside(path, "channels.tsv"):
        columns = _columns(table, "name")
        pairs = zip(columns["name"], columns.get("type", []), strict=False)
        others = {name for name, kind in pairs if kind.upper() not in ("EEG", "N/A", "")}
        not_eeg = [i for i, name in enumerate(contents.names) if name in others]
        pairs = zip(columns["name"], columns.get("status", []), strict=False)
        bad = [name for name, status in pairs if status.casefold() == "bad" and name not in others]
        notes = [*contents.notes, *bad_channel_notes(bad, table.name)]
        contents = replace(contents, not_eeg=[*contents.not_eeg, *not_eeg], notes=notes)
    if table := _beside(path, "events.tsv"):
        events = _events(table, contents, rate_hz)
        if len(events):
            note = "its events are from the events.tsv beside it"
            contents = replace(contents, events=events, notes=[*contents.notes, note])
    return contents


def _beside(path: Path, ending: str) -> Path | None:
    stem = Path(path.name.removesuffix(".gz")).stem
    bare = re.sub(r"(?:_split-[0-9]+)?[_-](?:eeg|raw)$", "", stem)
    tables = [path.with_name(name + joint + ending) for name in (bare, stem) for joint in "_.-"]
    # A table with no name of its own belongs to a recording that is alone in its folder.
    if path.with_name(ending).is_file():
        like = [p for p in path.parent.iterdir() if p.suffix == path.suffix and p.name != ending]
        tables += [path.with_name(ending)] * (len(like) == 1)
    return next((table for table in tables if table.is_file() and table != path), None)


def _columns(table: Path, key: str) -> Columns:
    try:
        rows = read_cells(table)
    except P300EdgeError as error:
        raise P300EdgeError(f"{table.name}: {error}") from None
    for i, row in enumerate(rows):
        names = ["_".join(cell.casefold().split()) for cell in row]
        if key in names:
            return {
                name: [cells[column] if column < len(cells) else "" for cells in rows[i + 1 :]]
                for column, name in enumerate(names)
            }
    raise P300EdgeError(f"{table.name} beside it has no column `{key}`, which BIDS requires")


def _events(table: Path, contents: Contents, rate_hz: float | None) -> Events:
    columns = _columns(table, "onset")
    onsets_s = [parse_number(cell) for cell in columns["onset"]]
    if None in onsets_s:
        cell = columns["onset"][onsets_s.index(None)]
        raise P300EdgeError(f"the onset {cell[:40]!r} in {table.name} is not a number of seconds")
    columns = {
        name: ["" if cell.casefold() in _ABSENT else cell for cell in cells]
        for name, cells in columns.items()
    }
    markers = _markers(columns, len(onsets_s))
    values = columns.get("value", [])
    numbers = [marker_number(value) for value in columns.get("code", values)]
    coded = len({n for n in numbers if n is not None}) > len(set(markers)) + 1
    codes = np.array([-1 if n is None or n < 0 else n for n in numbers]) if coded else None
    # An onset that is not known is reported with those that lie outside the samples.
    onsets = np.nan_to_num(_samples_at(np.array(onsets_s, float), contents, rate_hz), nan=-1)
    events = listed_events(onsets, markers, codes)
    aliases = frozenset(zip(values, events.marker, strict=False))
    return replace(events, aliases=aliases) if len(aliases) == len(set(values)) else events


def _samples_at(onsets_s: np.ndarray, contents: Contents, given_hz: float | None) -> np.ndarray:
    """Onsets count from the first sample, and go on counting while samples are lost."""
    timing, rate_hz = contents.timing(given_hz), given_hz or contents.rate_hz
    # Timestamps that show quite another rate than the one that is used are not to be trusted.
    if timing and (not rate_hz or same_rate(timing.rate_hz, rate_hz)):
        steady = timing.timeline.times_s
        # Onsets that all lie past its length are on the timestamps' own clock.
        by_stamps = not (onsets_s <= steady[-1] - steady[0]).any()
        return timing.timeline.nearest_steady(onsets_s + (0 if by_stamps else steady[0]))
    if not rate_hz:
        raise P300EdgeError("its sampling rate is unknown; give it with --rate")
    return onsets_s * rate_hz


def _markers(columns: Columns, n_rows: int) -> list[str]:
    """From the column that names the classes; else from the first that tells events apart."""
    for cells in columns.values():
        if {0, 1} <= {class_by_word(cell, whole=False) for cell in set(cells)}:
            return cells
    for name in ("target", "is_target"):
        if {"0", "1"} <= set(columns.get(name, ())) <= {"0", "1", ""}:
            return columns[name]
    usable = [columns[name] for name in _MARKER_COLUMNS if any(columns.get(name, ()))]
    telling = (cells for cells in usable if sum(map(could_be_flash, set(cells))) > 1)
    return next(telling, usable[-1] if usable else ["event"] * n_rows)
