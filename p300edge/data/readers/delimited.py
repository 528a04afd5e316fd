"""Delimited text: what headsets' programs write, g.tec's matrix, or any table of samples."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median_low

import numpy as np

from p300edge.data.labels.events import looks_like_trigger
from p300edge.data.limits import MAX_CHANNELS
from p300edge.data.readers.bcipy import with_triggers
from p300edge.data.readers.columns import (
    best_times,
    column_events,
    is_time,
    looks_like_counter,
    looks_like_time,
    split_unit,
)
from p300edge.data.readers.contents import Contents, LazySignal
from p300edge.data.readers.dialect import Dialect, sniff
from p300edge.data.readers.event_rows import dated_events, without_event_rows
from p300edge.data.readers.gtec import gtec_contents
from p300edge.data.readers.headsets import (
    COUNTER,
    Headset,
    brainflow_boards,
    brainflow_headset,
    openbci_headset,
)
from p300edge.data.readers.table import FIRST_WORD, Table, read_table, read_transposed
from p300edge.data.readers.text import is_legacy, parse_number, parse_time_of_day
from p300edge.data.readers.writers import (
    EMOTIV,
    MIND_MONITOR,
    OPENBCI,
    check_every_sample,
    crowded_role,
    crowded_writer,
    usual_spellings,
    writer_of,
)
from p300edge.data.units import MICROVOLTS, parse_unit
from p300edge.runtime.channels import (
    could_be_eeg,
    is_electrode,
    is_position,
    is_trigger,
    name_words,
)
from p300edge.runtime.errors import P300EdgeError

_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|sfreq|srate)\b(?: ?[(\[]hz[)\]])?"
    r"[\s\"=:,;|]*(?:eeg_)?([0-9]+(?:[.,][0-9]+)?) ?(khz)?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\bunits?\b[\s\"=:,;|]*(\w+)", re.IGNORECASE)
_SPARE = 4  # columns past the header, for markers that start only later in the file
_INPUT = re.compile(r"\b(?:digital|dig|dio|aux|analog)\b|^y$")


def read(path: Path) -> list[Contents]:
    """The file's one run."""
    dialect = sniff(path)
    if not dialect.rows:
        raise P300EdgeError("it holds no samples")
    width = max(_filled_width(row) for row in dialect.rows)
    if width > MAX_CHANNELS + 32 or (not dialect.header and width > max(80, 4 * len(dialect.rows))):
        names, numbers = read_transposed(path, dialect)
        contents = _contents(Table(numbers, {}, (), ()), names, None, dialect)
    else:
        head = _head(dialect, _table_width(dialect))
        headset = None if dialect.header else _openbci(dialect, head)
        boards = [] if dialect.header or headset else brainflow_boards(head, dialect.delimiter)
        if boards:  # for now; only all the timestamps tell close rates apart
            headset = brainflow_headset(boards, head, head[:1, 0])
        names = list(headset.names[: head.shape[1]]) if headset else _names(dialect, head)
        loose = _loose_columns(dialect, names, head)
        spare = _SPARE if dialect.header and not any(map(is_trigger, names)) else 0
        spare_columns = range(head.shape[1], head.shape[1] + spare)
        table = read_table(path, dialect, head.shape[1] + spare, [*loose, *spare_columns])
        if boards:
            headset = brainflow_headset(boards, head, table.column(names.index("Timestamp")))
            names = list(headset.names[: head.shape[1]])
        contents = _contents(table, names, headset, dialect)
    if any(line.lstrip('" ').startswith("daq_type") for line in dialect.preamble):
        contents = with_triggers(contents, path)
    if is_legacy("".join([*contents.names, *set(contents.events.marker)]), path):
        note = "it is not UTF-8; taking Windows-1252 for its names and markers"
        contents = replace(contents, notes=[*contents.notes, note])
    return [contents]


def _filled_width(row: Sequence[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _table_width(dialect: Dialect) -> int:
    """A row that is wider than most adds no column; the parser judges its extra cells."""
    usual = median_low(len(row) for row in dialect.rows)
    filled = max(_filled_width(row[:usual]) for row in dialect.rows)
    return max(filled, _filled_width(dialect.header))


def _head(dialect: Dialect, width: int) -> np.ndarray:
    """The first rows as numbers, with `FIRST_WORD` for any word."""
    head = np.full((len(dialect.rows), width), math.nan)
    for i, row in enumerate(dialect.rows):
        for column, cell in enumerate(row[:width]):
            value = parse_number(cell, dialect.grouping)
            value = parse_time_of_day(cell) if value is None else value
            head[i, column] = FIRST_WORD if value is None else value
    return head


def _openbci(dialect: Dialect, head: np.ndarray) -> Headset | None:
    first = dialect.rows[0]
    n_times = sum(
        ":" in cell or value > 1e9 for cell, value in zip(first, head[0], strict=False) if cell
    )
    return openbci_headset("\n".join(dialect.preamble), head, n_times)


def _names(dialect: Dialect, head: np.ndarray) -> list[str]:
    """The header's names, as far as it goes."""
    names = usual_spellings(dialect.header[: _filled_width(dialect.header)])
    usual = int(np.median([_filled_width(row) for row in dialect.rows]))
    shifted = usual > len(names) > 0 and names[0] and looks_like_counter(head[:, 0])
    if shifted and (is_time(names[0]) or could_be_eeg(names[0])):
        return ["", *names]  # R leaves its row numbers out of the header
    return names


def _loose_columns(dialect: Dialect, names: Sequence[str], head: np.ndarray) -> list[int]:
    """Those that may not be a channel, and so need not hold plain numbers."""
    loose, writer = [], crowded_writer(names)
    for column, values in enumerate(head.T):
        name = split_unit(names[column])[0] if column < len(names) else ""
        if is_position(name):
            continue
        cells = [row[column] for row in dialect.rows[:50] if column < len(row)]
        if (
            is_time(name)
            or is_trigger(name)
            or (names and column >= len(names))
            or writer
            or np.mean(np.isnan(values) | (values == FIRST_WORD) | (values == 0)) > 0.5
            or any(":" in cell for cell in cells)
            or looks_like_time(values)
            or values[0] > 1e9
        ):
            loose.append(column)
    return loose


def _contents(
    table: Table, header: Sequence[str], headset: Headset | None, dialect: Dialect
) -> Contents:
    if not len(table.numbers):
        raise P300EdgeError("it holds no samples")
    preamble = "\n".join(dialect.preamble)
    stated_rate, stated_unit = _RATE.search(preamble), _UNIT.search(preamble)
    rate_hz = stated_rate and float(stated_rate[1].replace(",", ".")) * (
        1000 if stated_rate[2] else 1
    )
    gtec = None if header else gtec_contents(table.numbers, "text, BNCI layout")
    if gtec and gtec.events.code.max(initial=0) > 2:
        return replace(gtec, times=table.column(0), rate_hz=rate_hz, notes=table.notes)

    width = table.numbers.shape[1]
    given = [split_unit(name) for name in [*header, *[""] * (width - len(header))]]
    names = [name for name, _ in given]
    roles = [_role(table, column, names[: len(header)]) for column in range(width)]
    if headset:
        roles[names.index(COUNTER)] = "counter"
    notes = list(table.notes)
    if not header:
        if roles[-1] == "channel" and width > 2 and not table.column(width - 1).any():
            roles[-1] = "marker"
        notes.append(f"it has no header; taking its columns for {_describe(roles)}")
    channels = [column for column, role in enumerate(roles) if role == "channel"]
    for number, column in enumerate(channels, 1):
        names[column] = names[column] or f"Ch{number}"
    names = [name or f"column {column + 1}" for column, name in enumerate(names)]

    def having(role: str) -> dict[str, np.ndarray]:
        found = [column for column in range(width) if roles[column] == role]
        return {names[c] + " " * names[:c].count(names[c]): table.column(c) for c in found}

    events = column_events(having("marker"), table.words)
    times = best_times(list(having("time").values()))
    if {"Event Id", "Event Date"} <= {*names} and times is not None:
        ids, dates = (table.column(names.index(name)) for name in ("Event Id", "Event Date"))
        events = dated_events(ids, dates, table.words, times) or events
    if "EEG.Interpolated" in names and (
        n := np.sum(table.column(names.index("EEG.Interpolated")) > 0)
    ):
        notes.append(f"its recorder filled in {n:,} lost samples")
    writer = headset.format if headset else writer_of(names, preamble)
    if writer == MIND_MONITOR and times is not None:
        check_every_sample(times)
    units = [
        unit or parse_unit(under) or (parse_unit(stated_unit[1]) if stated_unit else None)
        for (_, unit), under in zip(given, [*dialect.units, *[""] * width], strict=False)
    ]
    kept = [column for column, role in enumerate(roles) if role in ("channel", "other", "input")]
    contents = Contents(
        format=writer,
        samples=LazySignal(len(table.numbers), len(kept), lambda a, b: table.numbers[a:b, kept]),
        events=events if len(events) else column_events(having("input")),
        names=[names[column] for column in kept],
        named=bool(header) and not headset,
        not_eeg=[i for i, column in enumerate(kept) if column not in channels],
        unit=next((units[column] for column in channels if units[column]), None),
        to_uv=np.array([MICROVOLTS[units[column] or "uV"] for column in kept]),
        always_uv=bool(headset) or writer in (MIND_MONITOR, EMOTIV, OPENBCI),
        rate_hz=rate_hz or (headset.rate_hz if headset else None),
        times=times,
        counter=next(iter(having("counter").values()), None),
        notes=notes,
    )
    return without_event_rows(contents, every=writer == MIND_MONITOR)


def _role(table: Table, column: int, header: Sequence[str]) -> str:
    """channel, time, counter, marker, input (markers, if there are no others), other or none."""
    name = header[column] if column < len(header) else ""
    # A dead or drifting channel can pass for markers or times, so a name counts for more.
    others_named = any(map(is_trigger, header)) and any(map(is_time, header))
    values = table.column(column)
    has_words = column in table.exact and bool((values <= FIRST_WORD).any())
    if is_position(name) or (others_named and is_electrode(name) and not has_words):
        return "channel"
    past_header = 0 < len(header) <= column
    if is_time(name):
        return "time"
    if name == "Epoch" and "Event Id" in header:
        return "none"
    if is_trigger(name):
        return "marker"
    if crowded_writer(header) and name:
        return crowded_role(name)
    if np.isnan(values).all():
        return "channel" if name and could_be_eeg(name) else "none"
    head = values[:5000]
    if looks_like_counter(head):
        return "counter"
    if name and not could_be_eeg(name):
        if has_words:
            return "none"
        return (
            "input" if _INPUT.search(name_words(name)) and looks_like_trigger(values) else "other"
        )
    if looks_like_time(head) and not past_header:
        return "time"
    if looks_like_trigger(values) or (has_words and np.mean(values > FIRST_WORD) < 0.5):
        return "marker"
    if past_header and not np.nan_to_num(values).any():
        return "none"
    if past_header:
        raise P300EdgeError(
            f"its rows have more cells than the {len(header)} names of its header; name every "
            "column, and if commas are both decimal marks and delimiters, use semicolons"
        )
    if has_words:
        word = table.words[FIRST_WORD - int(values[values <= FIRST_WORD][0])]
        raise P300EdgeError(f"{word[:40]!r} in column {name or column + 1} is not a number")
    return "channel"


def _describe(roles: Sequence[str]) -> str:
    """`time, 8 channels, marker`."""
    parts = []
    for run in re.finditer(r"(\w+)(?: \1\b)*", " ".join(roles)):
        count = len(run[0].split())
        parts.append(f"{count} {run[1]}s" if count > 1 else run[1])
    return ", ".join(parts)
