"""XDF, as LabRecorder writes it: each EEG stream, with every marker stream aligned by time."""

from __future__ import annotations

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyxdf

from p300edge.data.labels.events import (
    Events,
    class_markers,
    join_events,
    level_events,
    listed_events,
)
from p300edge.data.limits import check_claim, check_size
from p300edge.data.readers.bci_essentials import with_group_flashes
from p300edge.data.readers.columns import column_events
from p300edge.data.readers.contents import Contents, Samples
from p300edge.data.readers.foreign import parsing, silenced
from p300edge.data.timing import Timing, read_timing
from p300edge.data.units import MICROVOLTS, parse_unit
from p300edge.runtime.channels import is_electrode, is_trigger
from p300edge.runtime.errors import P300EdgeError

Stream = dict[str, Any]

_STREAM_HEADER, _SAMPLES = 2, 3
_MAX_UNFINISHED_BYTES = 2**20  # of the chunk that a recorder was writing when it stopped


def read(path: Path) -> list[Contents]:
    with parsing("XDF"), silenced("pyxdf"):
        notes = _check_chunks(path)
        # pyxdf's own smoothing of the times would spread a short gap over the whole stream.
        streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
        streams = [stream for stream in streams if len(stream["time_stamps"])]
        signals = [stream for stream in streams if not _is_markers(stream)]
        eeg = [stream for stream in signals if "eeg" in _field(stream["info"], "type").lower()]
        eeg = eeg or [stream for stream in signals if _could_be_eeg(stream)]
        if not eeg:
            names = ", ".join(repr(_field(stream["info"], "name")) for stream in streams)
            raise P300EdgeError(f"none of its streams is EEG; with samples are {names or 'none'}")
        markers = [stream for stream in streams if _is_markers(stream)]
        runs = [replace(_contents(stream, markers), notes=notes) for stream in eeg]
    if len(runs) == 1:
        return runs
    note = f"it holds {len(runs)} EEG streams; FILE:NAME picks one"
    return [
        replace(run, run=_field(stream["info"], "name"), notes=[*notes, note])
        for run, stream in zip(runs, eeg, strict=True)
    ]


def _check_chunks(path: Path) -> list[str]:
    """Walks the file for sizes that are false or too great, which pyxdf would allocate."""
    size = path.stat().st_size
    widths: dict[bytes, int] = {}
    totals: dict[bytes, int] = {}
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise ValueError("it does not begin with XDF:")
        while file.tell() < size:
            length = _length(file)
            end = file.tell() + length
            if end > size:
                if length > _MAX_UNFINISHED_BYTES or not totals:
                    check_claim(end, size)
                return ["it ends part of the way through a chunk, which is ignored"]
            chunk = io.BytesIO(file.read(min(length, 2**16)))
            tag, stream = int.from_bytes(chunk.read(2), "little"), chunk.read(4)
            if tag == _STREAM_HEADER:
                count = re.search(rb"<channel_count>\s*([0-9]+)", chunk.read())
                widths[stream] = int(count[1]) if count else 1
                check_size(0, widths[stream])
            elif tag == _SAMPLES:
                n_samples, width = _length(chunk), widths.get(stream, 1)
                check_claim(n_samples * (width + 1), length)
                totals[stream] = totals.get(stream, 0) + n_samples
                check_size(totals[stream], width)
            file.seek(end)
    return []


def _length(file: BinaryIO) -> int:
    width = int.from_bytes(file.read(1), "little")
    if width not in (1, 4, 8):
        raise ValueError("a chunk has no length")
    return int.from_bytes(file.read(width), "little")


def _field(node: Any, name: str) -> Any:
    """The first child of that name in pyxdf's form of XML, or ""."""
    return (node.get(name) or [""])[0] or "" if isinstance(node, dict) else ""


def _is_markers(stream: Stream) -> bool:
    info = stream["info"]
    if _field(info, "channel_format") == "string" or is_trigger(_field(info, "type")):
        return True
    irregular = not float(_field(info, "nominal_srate"))
    return irregular and "eeg" not in _field(info, "type").lower() and _width(stream) <= 2


def _width(stream: Stream) -> int:
    return int(_field(stream["info"], "channel_count"))


def _channels(stream: Stream) -> list[Any]:
    channels = _field(_field(stream["info"], "desc"), "channels")
    listed = channels.get("channel", []) if channels else []
    return listed if len(listed) == _width(stream) else [None] * _width(stream)


def _labels(stream: Stream) -> list[str]:
    return [(_field(c, "label") or _field(c, "name")).strip() for c in _channels(stream)]


def _could_be_eeg(stream: Stream) -> bool:
    kind = _field(stream["info"], "type").lower()
    unnamed = not any(_labels(stream)) and kind in ("", "exg", "signal", "data")
    return unnamed or any(map(is_electrode, _labels(stream)))


def _contents(stream: Stream, markers: list[Stream]) -> Contents:
    signal, labels, channels = stream["time_series"], _labels(stream), _channels(stream)
    rate_hz = float(_field(stream["info"], "nominal_srate")) or None
    timing = read_timing(stream["time_stamps"], rate_hz)
    kinds = [_field(channel, "type").lower() for channel in channels]
    triggers = [
        i
        for i, label in enumerate(labels)
        if is_trigger(kinds[i]) or (is_trigger(label) and not is_electrode(label))
    ]
    pulses = column_events({labels[i]: signal[:, i].astype(float) for i in triggers})
    units = [parse_unit(_field(channel, "unit")) for channel in channels]
    contents = Contents(
        format="XDF",
        samples=Samples.of(signal),
        events=join_events([pulses, *(_aligned(other, timing) for other in markers)]),
        names=labels if all(labels) else (),
        not_eeg=[i for i, kind in enumerate(kinds) if "eeg" in kinds and kind not in ("", "eeg")],
        unit=max(units, key=units.count),
        to_uv=np.array([MICROVOLTS[unit or "uV"] for unit in units]),
        rate_hz=rate_hz,
        times=stream["time_stamps"],
    )
    return with_group_flashes(contents)


def _aligned(markers: Stream, timing: Timing | None) -> Events:
    """At the nearest sample. A marker that falls into a gap or beyond the ends has none."""
    series, at_s = markers["time_series"], markers["time_stamps"]
    events = listed_events(np.arange(len(at_s)), [row[0] for row in series])
    if isinstance(series, np.ndarray):
        if float(_field(markers["info"], "nominal_srate")) and np.mean(series[:, 0] == 0) > 0.3:
            events = level_events(series[:, 0].astype(float))
        elif series.shape[1] == 2 and set(np.unique(series[:, 1])) == {0, 1}:
            events = listed_events(events.onset, class_markers(series[:, 1] == 1), series[:, 0])
    at_s = at_s[events.onset]
    onsets = timing.timeline.nearest(at_s * timing.unit_s) if timing else np.full(len(at_s), -1)
    return replace(events, onset=onsets)
