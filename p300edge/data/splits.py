"""Splits by block of time. Neighbouring epochs overlap, so they are never shuffled apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from p300edge.data.recording import Recording
from p300edge.runtime.errors import P300EdgeError

TrainingAndTest = tuple[list[Recording], list[Recording]]

# Into how many blocks to cut, and how many flashes of each class the last must then have.
_LAST_BLOCKS = ((5, 5), (3, 5), (2, 1))


def split_block(
    recordings: Sequence[Recording], start: int, stop: int, span: int
) -> TrainingAndTest:
    """(training, test), where the test flashes are `start:stop`, counted across the recordings.

    No training sample lies in a test epoch of `span` samples, and training flashes whose epoch
    would reach into one are dropped. The test part keeps its whole signal, so that it is filtered
    as `score` would filter it.
    """
    training, test = [], []
    for recording in recordings:
        first, last = max(start, 0), min(stop, len(recording.flashes))
        start, stop = start - len(recording.flashes), stop - len(recording.flashes)
        if first >= last:
            training.append(recording)
            continue
        test.append(recording.with_flashes(slice(first, last)))
        onsets = recording.flashes.onset
        before = recording.crop(0, onsets[first])
        before = before.with_flashes(before.flashes.onset + span <= onsets[first])
        after = recording.crop(onsets[last - 1] + span, len(recording.signal_uv))
        training += [part for part in (before, after) if len(part.flashes)]
    return training, test


def block_edges(recordings: Sequence[Recording], n_blocks: int) -> list[int]:
    """Flash indices that cut the recordings into near-equal blocks, from 0 to the flash count.

    An edge moves to the start of a selection or recording where one is close.
    """
    starts, total = [], 0
    for recording in recordings:
        changes = np.flatnonzero(np.diff(recording.flashes.selection)) + 1
        starts += [total, *(total + changes).tolist()]
        total += len(recording.flashes)
    edges = {0, total}
    for block in range(1, n_blocks):
        even = block * total // n_blocks
        nearest = starts[int(np.abs(np.array(starts) - even).argmin())]
        edges.add(nearest if abs(nearest - even) < total / n_blocks / 2 else even)
    return sorted(edges)


def block_folds(recordings: Sequence[Recording], n_folds: int, span: int) -> list[TrainingAndTest]:
    """One split for each block."""
    edges = block_edges(recordings, n_folds)
    return [split_block(recordings, start, stop, span) for start, stop in pairwise(edges)]


def last_block(recordings: Sequence[Recording], span: int) -> TrainingAndTest:
    """Holds out the last fifth of the flashes, or more if that has too few of a class."""
    total = sum(len(recording.flashes) for recording in recordings)
    for n_blocks, least in _LAST_BLOCKS:
        first = block_edges(recordings, n_blocks)[-2]
        training, test = split_block(recordings, first, total, span)
        if _fewest_of_a_class(test) >= least and _fewest_of_a_class(training) >= 2:
            return training, test
    raise P300EdgeError(
        f"no last block of the {total:,} flashes can be held out, as a side would have too few or "
        "one class only; record a longer calibration with the classes mixed, or give --test"
    )


def _fewest_of_a_class(recordings: Sequence[Recording]) -> int:
    return min(sum(int((r.flashes.label == label).sum()) for r in recordings) for label in (0, 1))


def is_sorted_by_class(recording: Recording) -> bool:
    """Whether these are ready-made epochs with all of one class ahead of the other."""
    changes = np.count_nonzero(np.diff(recording.flashes.label))
    return recording.epoch_samples is not None and changes == 1


def interleave_classes(recording: Recording) -> Recording:
    """Spreads each class of sorted epochs evenly: the nearest to their order in time."""
    flashes, progress = recording.flashes, np.zeros(len(recording.flashes))
    for members in (flashes.label == 0, flashes.label == 1):
        progress[members] = (np.arange(members.sum()) + 0.5) / members.sum()
    flashes, steps = flashes[progress.argsort(kind="stable")], recording.epoch_samples or 1
    return replace(
        recording,
        signal_uv=recording.signal_uv[(flashes.onset[:, None] + np.arange(steps)).ravel()],
        flashes=replace(flashes, onset=np.arange(len(flashes)) * steps),
    )
