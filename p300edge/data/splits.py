"""Splits by block of time. Neighbouring epochs overlap, so they are never shuffled apart."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from p300edge.data.recording import Recording

Split = tuple[list[Recording], list[Recording]]


def split_block(recordings: Sequence[Recording], start: int, stop: int, span: int) -> Split:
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


def block_folds(recordings: Sequence[Recording], n_folds: int, span: int) -> list[Split]:
    """One split for each block. The last is the one that `export` holds out."""
    edges = block_edges(recordings, n_folds)
    return [split_block(recordings, start, stop, span) for start, stop in pairwise(edges)]
