"""XDF, as LabRecorder writes it: each EEG stream, with every marker stream aligned by time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from p300edge.data.labels.events import (
    Events,
    class_markers,
    join_events,
    level_events,
    listed_events,
)
from p300edge.data.labels.marker_streams import MERGED_NOTE, HeldMarkers, is_unix_time, stamp_unit_s
from p300edge.data.labels.markers import marker_text
from p300edge.data.readers.bci_essentials import with_group_flashes
from p300edge.data.readers.columns import column_events
from p300edge.data.readers.contents import Contents, LazySignal
from p300edge.data.readers.foreign import parsing, silenced
from p300edge.data.readers.xdf_chunks import Chunk, read_chunks, unix_lead_s
from p300edge.data.timing import read_timing
from p300edge.data.units import MICROVOLTS, parse_unit
from p300edge.runtime.channels import is_electrode, is_trigger
from p300edge.runtime.errors import P300EdgeError

Stream = dict[str, Any]

_WRITE_INTERVAL_S = 0.55  # LabRecorder writes what each stream has sent twice a second
_LATENCY_S = 0.05  # of the last sample in a chunk of EEG


def read(path: Path) -> list[Contents]:
    """A run for each EEG stream."""
    with parsing("XDF"), silenced("pyxdf"):
        chunks, notes = read_chunks(path)
        streams = _load(path)
        signals = [stream for stream in streams if not _is_markers(stream)]
        eeg = [stream for stream in signals if "eeg" in _field(stream["info"], "type").lower()]
        eeg = eeg or [stream for stream in signals if _could_be_eeg(stream)]
        if not eeg:
            names = ", ".join(repr(_field(stream["info"], "name")) for stream in streams)
            raise P300EdgeError(f"none of its streams is EEG; with samples are {names or 'none'}")
        markers = [stream for stream in streams if _is_markers(stream)]
        runs = [_contents(stream, markers, streams, chunks) for stream in eeg]
        runs = [replace(run, notes=notes) for run in runs]
    if len(runs) == 1:
        return runs
    note = f"it holds {len(runs)} EEG streams; FILE:NAME picks one"
    return [
        replace(run, run=_field(stream["info"], "name"), notes=[*notes, note])
        for run, stream in zip(runs, eeg, strict=True)
    ]


def _load(path: Path) -> list[Stream]:
    """The streams that have samples, with their stamps in seconds."""

    def load(*, synchronize: bool) -> list[Stream]:
        # pyxdf's own smoothing of the times would spread a short gap over the whole stream.
        found, _ = pyxdf.load_xdf(path, synchronize_clocks=synchronize, dejitter_timestamps=False)
        return [stream for stream in found if len(stream["time_stamps"])]

    def has_own_clock(stream: Stream) -> bool:
        return _is_unix(stream) and not any(map(is_unix_time, stream["clock_times"]))

    streams = load(synchronize=True)
    if any(map(has_own_clock, streams)):
        # The offsets are those of LSL's clocks, and their trend would be carried on for decades.
        for stream, as_sent in zip(streams, load(synchronize=False), strict=True):
            if has_own_clock(stream):
                stream["time_stamps"] = as_sent["time_stamps"]
    for stream in streams:
        stream["time_stamps"] = stream["time_stamps"] * stamp_unit_s(stream["time_stamps"][-1])
    return streams


def _is_unix(stream: Stream) -> bool:
    return is_unix_time(stream["time_stamps"][-1])


def _rate_hz(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate"))


def _field(node: Any, name: str) -> Any:
    """The first child of that name in pyxdf's form of XML, or ""."""
    return (node.get(name) or [""])[0] or "" if isinstance(node, dict) else ""


def _is_markers(stream: Stream) -> bool:
    info = stream["info"]
    if _field(info, "channel_format") == "string" or is_trigger(_field(info, "type")):
        return True
    irregular = not _rate_hz(stream)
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


def _contents(
    stream: Stream, markers: list[Stream], streams: list[Stream], chunks: list[Chunk]
) -> Contents:
    signal, labels, channels = stream["time_series"], _labels(stream), _channels(stream)
    rate_hz = _rate_hz(stream) or None
    timing = read_timing(stream["time_stamps"], rate_hz)
    kinds = [_field(channel, "type").lower() for channel in channels]
    triggers = [
        i
        for i, label in enumerate(labels)
        if is_trigger(kinds[i]) or (is_trigger(label) and not is_electrode(label))
    ]
    pulses = column_events({labels[i]: signal[:, i].astype(float) for i in triggers})
    units = [parse_unit(_field(channel, "unit")) for channel in channels]
    listed = []
    for other in markers:
        events, times_s = _marker_events(other)
        if _is_unix(other) != _is_unix(stream):
            shift_s, note = _clock_shift(stream, other, streams, chunks)
            events, times_s = replace(events, notes=(*events.notes, note)), times_s + shift_s
        unplaced = np.full(len(events), -1)
        onsets = timing.timeline.nearest(times_s * timing.unit_s) if timing else unplaced
        listed.append(replace(events, onset=onsets))
    contents = Contents(
        format="XDF",
        samples=LazySignal.of(signal),
        events=join_events([pulses, *listed]),
        names=labels if all(labels) else (),
        not_eeg=[i for i, kind in enumerate(kinds) if "eeg" in kinds and kind not in ("", "eeg")],
        unit=max(units, key=units.count),
        to_uv=np.array([MICROVOLTS[unit or "uV"] for unit in units]),
        rate_hz=rate_hz,
        times=stream["time_stamps"],
    )
    return with_group_flashes(contents)


def _marker_events(stream: Stream) -> tuple[Events, np.ndarray]:
    """A marker stream's events, and the time of each."""
    series, times_s = stream["time_series"], stream["time_stamps"]
    events = listed_events(np.arange(len(times_s)), [row[0] for row in series])
    if isinstance(series, np.ndarray):
        if _rate_hz(stream) and np.mean(series[:, 0] == 0) > 0.3 and _keeps_its_rate(stream):
            events = level_events(series[:, 0].astype(float))
            # Its neighbouring samples may be several of the EEG's apart.
            begins = (np.diff(series[events.onset, 0], prepend=0) != 0) | (
                np.diff(events.onset, prepend=-2) > 1
            )
            return _merged(events[begins], int(np.sum(~begins))), times_s[events.onset[begins]]
        if series.shape[1] == 2 and set(np.unique(series[:, 1])) == {0, 1}:
            events = listed_events(events.onset, class_markers(series[:, 1] == 1), series[:, 0])
    held = HeldMarkers(_rate_hz(stream))
    rows = [",".join(map(marker_text, row)) for row in series]
    begins = np.array([*map(held.begins, rows, times_s.tolist())], bool)
    return _merged(events[begins], held.merged), times_s[begins]


def _merged(events: Events, count: int) -> Events:
    return replace(events, notes=(f"{count} {MERGED_NOTE}",) * (count > 0))


def _keeps_its_rate(stream: Stream) -> bool:
    return bool(2 * len(stream["time_stamps"]) > np.ptp(stream["time_stamps"]) * _rate_hz(stream))


def _clock_shift(
    eeg: Stream, markers: Stream, streams: list[Stream], chunks: list[Chunk]
) -> tuple[float, str]:
    """What takes the markers' stamps to the EEG's clock, where only one is in Unix time; a note."""
    unix, sign = (eeg, 1) if _is_unix(eeg) else (markers, -1)
    least, most = unix_lead_s(_written(streams, chunks))
    # This holds if the recording began when the stream did.
    from_start = unix["time_stamps"][0] - float(_field(unix["info"], "created_at") or "nan")
    found = "its EEG is stamped in {} time and its markers in {} time".format(
        *("Unix", "LSL")[::sign]
    )
    advice = "`p300edge align` measures what is left, and one clock for both avoids it"
    if -_LATENCY_S < most - least < 2 * _WRITE_INTERVAL_S:
        lead_s = from_start if least <= from_start <= most else (least + most) / 2
        error_s = max(most - lead_s, lead_s - least, _LATENCY_S)
        note = f"{found}; the order of its chunks converts them to within {error_s:.2f} s; {advice}"
        return sign * lead_s, note
    moved = markers["time_stamps"] + sign * from_start
    if np.mean((moved >= eeg["time_stamps"][0]) & (moved <= eeg["time_stamps"][-1])) > 0.9:
        note = f"{found}; converting them as if it was recorded from its stream's start; {advice}"
        return sign * from_start, note
    return 0.0, (
        f"{found}, and nothing in it says how those clocks lie; record both on one clock, as with "
        "`muselsl stream --lsltime`"
    )


def _written(streams: list[Stream], chunks: list[Chunk]) -> Iterator[tuple[float, float]]:
    """For each chunk, the earliest and the latest time at which it can have been written."""
    by_id = {stream["info"]["stream_id"]: stream for stream in streams}
    for chunk in chunks:
        if chunk.stop == 0:
            yield chunk.clock_s, chunk.clock_s
        elif stream := by_id.get(chunk.stream):
            stamps = stream["time_stamps"][chunk.start : chunk.stop]
            if len(stamps) and _is_markers(stream):
                yield stamps[-1], max(stamps[-1], stamps[0] + _WRITE_INTERVAL_S)
            elif len(stamps):
                yield stamps[-1], stamps[-1] + _LATENCY_S
