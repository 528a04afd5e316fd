"""What the columns of a table are: time, a counter, markers, or channels."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from p300edge.data.labels.events import (
    Events,
    coded_events,
    join_events,
    level_events,
    listed_events,
)
from p300edge.data.labels.markers import class_by_word, marker_text
from p300edge.data.readers.table import FIRST_WORD
from p300edge.data.recording import UNKNOWN
from p300edge.data.units import parse_unit
from p300edge.runtime.channels import name_words

_TIME = re.compile(r"\b(?:times?|timestamps?|date|datetime|clock)\b|^(?:t|ts|s|ms|secs?|seconds)$")
_FLAG = re.compile(r"\b(?:target|type|labels?|class|y)\b")
_DAY_S = 86400
_MIN_FLASHES = 12
_MIN_SELECTION = 6  # flashes


def is_time(name: str) -> bool:
    """Whether a column's name is that of times."""
    words = name_words(name)
    return bool(_TIME.search(words) or _TIME.search(re.sub(r" (?:m?s|sec)$", "", words)))


def split_unit(name: str) -> tuple[str, str | None]:
    """`Cz (uV)`, `Cz [uV]` and `Cz_uV` are all (`Cz`, `uV`)."""
    match = re.fullmatch(r"(.*?\S)\s*(?:[(\[](\w+)[)\]]|[_ /](\w+))", name)
    unit = parse_unit(match[2] or match[3]) if match else None
    return (match[1], unit) if match and unit else (name, None)


def looks_like_counter(values: np.ndarray) -> bool:
    """Whether a column counts samples. It may wrap, count each twice or step by 2."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if len(steps) < 4 or (values != np.rint(values)).any():
        return False
    return any(
        np.mean(steps == step) > 0.4 and np.mean((steps == step) | (steps == 0)) > 0.9
        for step in (1, 2)
    )


def looks_like_time(values: np.ndarray) -> bool:
    """Whether a column rises, evenly or as the time since 1970 does."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if len(steps) < 4 or np.mean(steps >= 0) < 0.95 or not values[-1] > values[0]:
        return False
    return bool(values[0] > 1e9 or np.mean(steps > 0) > (0.9 if len(steps) < 100 else 0.05))


def best_times(columns: Sequence[np.ndarray]) -> np.ndarray | None:
    """The finest of some columns of times, carried over midnight."""
    usable = [np.where(column > FIRST_WORD, column, np.nan) for column in columns]
    if not usable:
        return None
    # BciPy calls the number of the row `timestamp`, beside the real ones.
    usable = [c for c in usable if not (np.diff(c[:5000]) == 1).all()] or usable
    times = max(usable, key=lambda column: int(np.sum(np.diff(column) > 0) * 10 / len(column)))
    midnights = (times[:-1] > _DAY_S - 60) & (times[:-1] < _DAY_S) & (times[1:] < 60)
    times[1:] += _DAY_S * np.cumsum(midnights)
    return times


def column_events(triggers: Mapping[str, np.ndarray], words: Sequence[str] = ()) -> Events:
    """The events of all trigger columns, by name: markers, or codes with their target flags."""
    if "MarkerValueInt" in triggers and np.nan_to_num(triggers["MarkerValueInt"]).any():
        return _emotiv_events(triggers)
    context = _context_columns(triggers)
    events = _events({name: c for name, c in triggers.items() if name not in context}, words)
    notes = [
        f"its {name} hardly changes from flash to flash, so holds no markers" for name in context
    ]
    return replace(events, notes=tuple(notes))


def cell_texts(values: np.ndarray, words: Sequence[str]) -> list[list[str]]:
    """The cells of a column that may hold words, each split where OpenViBE joins several."""
    texts = (words[FIRST_WORD - int(v)] if v <= FIRST_WORD else marker_text(v) for v in values)
    return [text.split(":") for text in texts]


def _emotiv_events(triggers: Mapping[str, np.ndarray]) -> Events:
    """EmotivPRO numbers its markers, and gives one that lasts a second row where it ends."""
    values = triggers["MarkerValueInt"]
    index = np.nan_to_num(triggers.get("MarkerIndex", np.zeros(1)))
    if not index.any():
        return level_events(values)
    rows = np.flatnonzero((index > 0) & np.isfinite(values))
    rows = np.sort(rows[np.unique(index[rows], return_index=True)[1]])
    return listed_events(rows, values[rows])


def _context_columns(triggers: Mapping[str, np.ndarray]) -> list[str]:
    """Those that are set at every flash, yet say only which symbol or block it belongs to."""
    columns = {name: np.nan_to_num(column) for name, column in triggers.items()}
    context = []
    for lead in columns.values():
        flashes = np.flatnonzero((np.diff(lead, prepend=0) != 0) & (lead != 0))
        if len(flashes) < _MIN_FLASHES or np.mean(np.diff(lead[flashes]) != 0) < 0.1:
            continue
        for name, column in columns.items():
            seen = column[flashes]
            # A line that is high while any flash shows is what times the flashes.
            gate = np.mean(seen == seen.max()) > 0.95 and not _FLAG.search(name_words(name))
            if column is not lead and _lasts_for_selections(seen) and not gate:
                context.append(name)
    return list(dict.fromkeys(context))


def _lasts_for_selections(seen: np.ndarray) -> bool:
    """Whether each flash's value stays for many flashes. A target's flag lasts for one."""
    starts = np.flatnonzero(np.diff(seen, prepend=np.nan) != 0)
    short = np.diff(starts, append=len(seen)) < _MIN_SELECTION
    whole = short[1:-1]  # the recording may have cut the first and the last
    return bool(seen[starts][~short].any() and whole.sum() <= len(whole) / 4)


def _events(triggers: Mapping[str, np.ndarray], words: Sequence[str]) -> Events:
    levels = {name: set(np.unique(c[np.isfinite(c)])) - {0} for name, c in triggers.items()}
    named_flags = [name for name in triggers if _FLAG.search(name_words(name))]
    active = [name for name in triggers if levels[name]]
    binary = [name for name in active if levels[name] == {1}]

    if sorted(class_by_word(name, whole=False) or 0 for name in binary) == [0, 1] and all(
        class_by_word(name, whole=False) is not None for name in active
    ):
        return join_events(_named_pulses(name, triggers[name]) for name in binary)
    for flag in [*named_flags, *reversed(binary)]:
        others = [name for name in active if name != flag and min(levels[name]) > 0]
        if not others or not levels[flag] <= {-1, 1, 2}:
            continue
        code = max(others, key=lambda name: len(levels[name]))
        flags, codes = triggers[flag], np.nan_to_num(triggers[code])
        within = np.mean(codes[flags == 1] != 0) > 0.9 if flag in binary else False
        if flag not in named_flags and not (within and np.sum(flags == 1) < np.sum(codes > 0) / 2):
            continue
        flashing = [triggers[name] for name in binary if name not in (flag, code)]
        flashing = [column for column in flashing if np.mean(codes[column == 1] != 0) > 0.9]
        events = coded_events(codes, flags, np.nan_to_num(flashing[0]) if flashing else None)
        if len(levels[code]) > 2:
            return events
        if len(levels[code]) == 1:
            return replace(events, code=np.full(len(events), UNKNOWN))
        if levels[flag]:  # two levels are classes, and not codes
            return replace(events, code=np.full(len(events), UNKNOWN))

    if len(binary) > 1 and binary == active:  # a line for each kind of event
        return join_events(_named_pulses(name, triggers[name]) for name in binary)
    events = join_events(level_events(triggers[name]) for name in active)
    spelled = {str(FIRST_WORD - i): word for i, word in enumerate(words)}
    markers = [_parts(spelled.get(marker) or marker) for marker in events.marker]
    onsets = np.repeat(events.onset, [len(parts) for parts in markers]) if markers else ()
    return listed_events(onsets, [part for parts in markers for part in parts])


def _parts(cell: str) -> list[str]:
    """OpenViBE joins the markers of one sample with colons."""
    return cell.split(":") if re.fullmatch(r"[0-9]+(?::[0-9]+)+", cell) else [cell]


def _named_pulses(name: str, column: np.ndarray) -> Events:
    events = level_events(np.nan_to_num(column))
    return replace(events, marker=np.full(len(events), name, object))
