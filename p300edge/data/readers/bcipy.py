"""A BciPy session: a table of samples, and `triggers.txt` with a symbol, a type and a time a line.

Its versions tie the triggers' clock to the samples in three ways:

- Today's has a line `starting_offset offset S`, and adding S gives the time from the first sample.
- From 2018, `offset offset_correction S` is that time for the line `calibration_trigger`.
- In 2017 the samples' timestamps were on the triggers' clock.
"""

from __future__ import annotations

import math
import re
import string
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from p300edge.data.labels.events import listed_events
from p300edge.data.labels.markers import NONTARGET, TARGET
from p300edge.data.readers.contents import Contents
from p300edge.data.readers.text import open_text, parse_number
from p300edge.data.recording import UNKNOWN
from p300edge.runtime.errors import P300EdgeError

TRIGGERS = "triggers.txt"

_EEG_FILE = re.compile(r"(?:raw_?data|eeg_data_.*)\.csv", re.IGNORECASE)
_ALPHABET = (*string.ascii_uppercase, "<", "_")  # so that every session has the same codes
_NOT_EEG = re.compile(r"X[1-3]|CM")  # a DSI headset's spare inputs and its common-mode sensor


class _Trigger(NamedTuple):
    symbol: str
    kind: str
    time_s: float


def session_files(folder: Path) -> list[Path]:
    """The EEG of a session's folder, which also holds logs and other devices; else nothing."""
    if _triggers_in(folder) is None:
        return []
    return sorted(path for path in folder.iterdir() if _EEG_FILE.fullmatch(path.name))


def with_triggers(contents: Contents, path: Path) -> Contents:
    """A table that BciPy wrote, with the flashes of the triggers beside it."""
    spare = [i for i, name in enumerate(contents.names) if _NOT_EEG.fullmatch(name)]
    contents = replace(contents, format="BciPy", not_eeg=[*contents.not_eeg, *spare])
    if (listed := _triggers_in(path.parent)) is None:
        return replace(contents, notes=[*contents.notes, f"BciPy's {TRIGGERS} is not beside it"])
    triggers = _read_triggers(listed)
    offset_s = _offset_s(triggers)
    triggers = [trigger for trigger in triggers if not trigger.kind.startswith("offset")]
    flashed = np.array([trigger.kind in (TARGET, NONTARGET) for trigger in triggers], bool)
    shown = {trigger.symbol for trigger in triggers if trigger.kind in (TARGET, NONTARGET)}
    codes = {s: code for code, s in enumerate([*_ALPHABET, *sorted(shown - {*_ALPHABET})], 1)}
    # An inquiry is a row of flashes, which follows a prompt or a fixation cross.
    cued = np.cumsum([t.kind in ("fixation", "prompt", "first_pres_target") for t in triggers])
    inquiry = np.searchsorted(np.unique(cued[flashed]), cued)

    times_s = np.array([trigger.time_s for trigger in triggers])
    timing = contents.timing()
    if timing and not timing.note:
        start_s = 0 if offset_s is None else timing.timeline.stamps[0] + offset_s
        onsets = timing.timeline.nearest(times_s + start_s)
    else:  # its timestamps only count the samples
        onsets = (times_s + (offset_s or 0)) * (contents.rate_hz or 0)
    events = listed_events(
        onsets,
        [trigger.kind for trigger in triggers],
        np.where(flashed, [codes.get(trigger.symbol, UNKNOWN) for trigger in triggers], UNKNOWN),
        np.where(flashed, inquiry, UNKNOWN),
    )
    note = f"its events are from the {TRIGGERS} beside it, without BciPy's static offset"
    return replace(
        contents,
        events=events,
        layout=tuple((symbol, (code,)) for symbol, code in codes.items() if symbol in shown),
        notes=[*contents.notes, note],
    )


def _triggers_in(folder: Path) -> Path | None:
    return next((p for p in folder.iterdir() if p.name.lower() == TRIGGERS and p.is_file()), None)


def _read_triggers(path: Path) -> list[_Trigger]:
    triggers = []
    with open_text(path) as file:
        for number, line in enumerate(file, 1):
            if not (words := line.split()):
                continue
            time_s = parse_number(words[-1]) if len(words) > 1 else None
            if time_s is None or not math.isfinite(time_s):
                raise P300EdgeError(
                    f"line {number} of {path.name} is not a symbol, a type and a time; "
                    "mend or remove it"
                )
            triggers.append(_Trigger(" ".join(words[:-2]) or "_", words[-2].lower(), time_s))
    return triggers


def _offset_s(triggers: list[_Trigger]) -> float | None:
    """What takes a trigger's time to the time from the first sample, if the file says."""
    first = {trigger.symbol: trigger.time_s for trigger in reversed(triggers)}
    if "starting_offset" in first:
        return first["starting_offset"]
    if "offset" in first and "calibration_trigger" in first:
        return first["offset"] - first["calibration_trigger"]
    return None
