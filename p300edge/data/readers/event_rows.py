"""Events in a table of samples that carry a time of their own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300edge.data.labels.events import Events, listed_events
from p300edge.data.readers.columns import cell_texts
from p300edge.data.readers.contents import Contents, LazySignal
from p300edge.data.readers.text import parse_number
from p300edge.data.timing import read_timing


def without_event_rows(contents: Contents, *, every: bool) -> Contents:
    """Takes out rows that hold an event and no sample, as Mind Monitor writes between samples.

    Each event then goes to the sample at its time, or else to the one before it. With `every`, no
    empty row is a missing sample, whether it holds an event or not.
    """
    samples, events = contents.samples, contents.events
    eeg = [i for i in range(samples.n_channels) if i not in contents.not_eeg]
    rows = np.unique(events.onset[(events.onset >= 0) & (events.onset < samples.n_samples)])
    empty = [row for row in rows.tolist() if np.isnan(samples.read(row, row + 1)[:, eeg]).all()]
    if not eeg or not (every or (empty and len(empty) >= 0.9 * len(rows))):
        return contents
    # Equal events on neighbouring rows have been taken for one, but each row must go.
    whole = samples.read(0, samples.n_samples)
    is_empty = np.isnan(whole[:, eeg]).all(axis=1)
    stretch = np.cumsum(~is_empty)
    kept = ~(is_empty & (every | np.isin(stretch, stretch[empty])))
    onsets = np.maximum(np.cumsum(kept) - 1, 0)[events.onset]
    times = None if contents.times is None else contents.times[kept]
    if contents.times is not None and (timing := read_timing(times, contents.rate_hz)):
        own_s = contents.times[events.onset] * timing.unit_s
        timed = np.isfinite(own_s) & ~kept[events.onset]
        onsets[timed] = timing.timeline.nearest(own_s[timed])
    return replace(
        contents,
        samples=LazySignal.of(whole[kept]),
        events=replace(events, onset=onsets),
        times=times,
        counter=None if contents.counter is None else contents.counter[kept],
    )


def dated_events(
    ids: np.ndarray, dates: np.ndarray, words: Sequence[str], times: np.ndarray
) -> Events | None:
    """OpenViBE's `Event Id` at its `Event Date`, which may be rows away from where it is written.

    None unless each id has a date in seconds.
    """
    rows, timing = np.flatnonzero(np.isfinite(ids)), read_timing(times)
    markers, cells = cell_texts(ids[rows], words), cell_texts(dates[rows], words)
    dates_s = [parse_number(text) for cell in cells for text in cell]
    if not timing or [*map(len, markers)] != [*map(len, cells)]:
        return None
    if not all(date is not None and math.isfinite(date) for date in dates_s):
        return None
    onsets = timing.timeline.nearest(np.array(dates_s, float))
    if not len(rows) or np.mean(onsets >= 0) < 0.5:
        return None
    return listed_events(onsets, [marker for cell in markers for marker in cell])
