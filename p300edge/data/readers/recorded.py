"""What p300edge's recorder adds to BrainVision: each flash's code and selection, and the layout.

A flash's marker is `target/7`, `nontarget/7` or, with no label, `flash/7`, where 7 is its code.
A comment `selection 3` comes with a selection's first flash. The header's comment has one line of
JSON, `p300edge={"version": 1, "layout": [["A", [1, 7]], ...], "simulated": false}`.
"""

from __future__ import annotations

import json
import re
from dataclasses import replace

import numpy as np

from p300edge.data.labels.events import listed_events
from p300edge.data.labels.markers import NONTARGET, TARGET
from p300edge.data.readers.contents import Contents
from p300edge.data.recording import UNKNOWN
from p300edge.runtime.bundle import Layout
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.layouts import checked_layout

VERSION = 1
SIMULATED_FORMAT = "BrainVision, simulated"

_KINDS = {1: TARGET, 0: NONTARGET, UNKNOWN: "flash"}
_FLASH = re.compile(rf"({'|'.join(_KINDS.values())})/([0-9]{{1,9}})")
_SELECTION = re.compile(r"Comment/selection [0-9]+")


def header_line(layout: Layout, *, simulated: bool) -> str:
    """For the header's comment."""
    text = json.dumps({"version": VERSION, "layout": layout, "simulated": simulated})
    return "p300edge=" + text.replace("[C", "\\u005bC")  # MNE splits the header at [Comment]


def flash_marker(code: int, label: int) -> tuple[str, str]:
    """The type and description of a flash's marker."""
    return "Stimulus", f"{_KINDS[label]}/{code}"


def selection_marker(selection: int) -> tuple[str, str]:
    """The type and description of the marker that starts a selection."""
    return "Comment", f"selection {selection}"


def with_recorded_flashes(contents: Contents, header: str) -> Contents:
    """With codes, selections and layout, if the header is the recorder's; else as it is."""
    line = re.search(r"(?m)^p300edge=(.*)", header)
    if not line:
        return contents
    try:
        described = json.loads(line[1])
        if described["version"] > VERSION:
            raise P300EdgeError("it was recorded by a newer version of p300edge; upgrade p300edge")
        layout = checked_layout((str(symbol), codes) for symbol, codes in described["layout"])
        simulated = described["simulated"]
    except (KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
        if isinstance(error, P300EdgeError):
            raise
        raise P300EdgeError("its header's line `p300edge=` is damaged; delete that line") from None

    events = contents.events
    pairs = list(zip(events.onset.tolist(), events.marker, strict=True))
    flashes = [(at, found) for at, text in pairs if (found := _FLASH.fullmatch(text))]
    starts = sorted(at for at, text in pairs if _SELECTION.fullmatch(text))
    onsets = [at for at, _ in flashes]
    selections = np.searchsorted(starts, onsets, "right") - 1
    codes = np.array([int(found[2]) for _, found in flashes], np.int64)
    stored = contents.samples

    def read_uv(start: int, stop: int) -> np.ndarray:
        """The stored floats again, bit for bit: MNE's detour through volts could move a logit."""
        return (stored.read(start, stop) * contents.to_uv).astype(np.float32)

    return replace(
        contents,
        samples=replace(stored, read=read_uv),
        to_uv=1.0,
        rate_hz=contents.rate_hz and round(contents.rate_hz, 9),  # the header has its inverse
        format=SIMULATED_FORMAT if simulated else contents.format,
        events=listed_events(onsets, [found[1] for _, found in flashes], codes, selections),
        layout=layout,
        notes=[*contents.notes, *["its wearer is simulated"] * bool(simulated)],
    )
