"""A recording, played as if it were live."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence

import numpy as np

from p300edge.data.recording import UNKNOWN, Recording
from p300edge.live.events import EndOfRun, Event, LiveSource, Mark, Notice, split_at_gaps
from p300edge.runtime.errors import P300EdgeError

_CHUNK_S = 0.05


def replay_source(recordings: Sequence[Recording], speed: float) -> LiveSource:
    """Plays runs of one rate and channel order, one after another. A speed of 0 never waits."""
    first = recordings[0]
    if first.epoch_samples is not None:
        raise P300EdgeError(f"{first.name} holds ready-made epochs; replay a continuous recording")
    return LiveSource(
        name=first.name,
        channels=first.channels,
        rate_hz=first.rate_hz,
        polls=(poll for recording in recordings for poll in _play(recording, speed)),
        layout=first.layout,
        ends_selections=all((r.flashes.selection != UNKNOWN).all() for r in recordings),
    )


def _play(recording: Recording, speed: float) -> Iterator[list[Event]]:
    flashes, gaps, n_samples = recording.flashes, recording.gaps, len(recording.signal_uv)
    last = np.diff(flashes.selection, append=UNKNOWN) != 0
    marks = [
        Mark(None if code == UNKNOWN else code, sample=onset, ends_selection=ends)
        for onset, code, ends in zip(
            flashes.onset.tolist(), flashes.code.tolist(), last.tolist(), strict=True
        )
    ]
    rows = max(1, round(_CHUNK_S * (speed or 20) * recording.rate_hz))
    began = time.monotonic()
    yield [Notice(f"playing {recording.name}")]
    for start in range(0, n_samples, rows):
        stop = min(start + rows, n_samples)
        if speed:
            time.sleep(max(0, began + stop / recording.rate_hz / speed - time.monotonic()))
        first_mark, last_mark = np.searchsorted(flashes.onset, [start, stop])
        within = (gaps[(gaps >= start) & (gaps < stop)] - start).tolist()
        samples = split_at_gaps(recording.signal_uv[start:stop], None, within)
        yield [*marks[first_mark:last_mark], *samples]
    yield [EndOfRun()]
