"""Which flashes make up each selection, and which of them each symbol would make targets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300edge.data.recording import UNKNOWN, Recording
from p300edge.data.splits import split_block
from p300edge.runtime.errors import P300EdgeError

LEAST_FLASHES = 24
_IDLE = 0.1  # the prior probability that the wearer attends to no symbol
_MOST_REPETITIONS = 30  # of a run without a pause, for it to pass for one selection
_NEEDS = "infer_labels (--infer-labels) needs"


@dataclass(frozen=True, eq=False)
class Selections:
    """The structure of some recordings. A *choice* is a symbol or, as the last one, idle.

    Attributes:
        usable: For each flash of the recordings, whether it has a selection and shows a symbol.
        selection, code: For each usable flash, in order, their indices.
        recording: For each selection, its recording's index.
        symbols: Those of all the recordings' layouts.
        shows: (choices, codes): 1 where that code's flashes are that choice's targets.
        log_prior: (selections, choices).
    """

    usable: np.ndarray
    selection: np.ndarray
    code: np.ndarray
    recording: np.ndarray
    symbols: tuple[str, ...]
    shows: np.ndarray
    log_prior: np.ndarray

    def __len__(self) -> int:
        return len(self.recording)

    def centred(self, values: np.ndarray) -> np.ndarray:
        """Values (usable flashes, k), less their selection's mean."""
        sums = _sums(self.selection, values, len(self))
        sums /= np.bincount(self.selection)[:, None]
        return values - sums[self.selection]

    def by_code(self, values: np.ndarray) -> np.ndarray:
        """Values (usable flashes, k), summed: (selections, codes, k)."""
        n_codes = self.shows.shape[1]
        sums = _sums(self.selection * n_codes + self.code, values, len(self) * n_codes)
        return sums.reshape(len(self), n_codes, values.shape[1])

    def contrasts(self) -> np.ndarray:
        """(selections, choices): the sum of squares of the labels that each implies, centred.

        It is how many flashes' worth a selection says about a response, if that choice is true.
        """
        counts = self.by_code(np.ones((len(self.code), 1), np.float32))[:, :, 0]
        targets = counts @ self.shows.T
        return targets * (1 - targets / counts.sum(axis=1, keepdims=True))

    def beliefs(self, posterior: np.ndarray) -> np.ndarray:
        """For each flash, the probability that it is a target; 0 for one that is not usable."""
        beliefs = np.zeros(len(self.usable))
        beliefs[self.usable] = (posterior @ self.shows)[self.selection, self.code]
        return beliefs.clip(0, 1)

    def shuffled(self, rng: np.random.Generator) -> Selections:
        """With the codes of each repetition in a new order, so that no response follows them."""
        order = np.argsort(self.selection, kind="stable")
        selection = self.selection[order]
        place = np.arange(len(order)) - np.searchsorted(selection, selection)
        repetition = place // len(np.unique(self.code))
        code = np.empty_like(self.code)
        code[order] = self.code[order[np.lexsort((rng.random(len(order)), repetition, selection))]]
        return replace(self, code=code)


def find_selections(recordings: Sequence[Recording]) -> Selections:
    """It reads no label.

    Raises:
        P300EdgeError: If a recording has no codes, no layout or no way to tell selections apart.
    """
    numbers = [_selection_numbers(recording) for recording in recordings]
    entries = list(dict.fromkeys(entry for r in recordings for entry in r.layout))
    codes = np.unique([code for _, shown in entries for code in shown])
    shows = np.array([*(np.isin(codes, shown) for _, shown in entries), 0 * codes], np.float32)
    layouts = [set(recording.layout) for recording in recordings]
    priors = np.array([[entry in own for entry in entries] for own in layouts], float)
    priors *= (1 - _IDLE) / priors.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore"):
        log_priors = np.log(np.column_stack([priors, np.full(len(priors), _IDLE)]))

    number = np.concatenate(numbers)
    usable = number != UNKNOWN
    run = np.repeat(np.arange(len(numbers)), [*map(len, numbers)])
    pairs, selection = np.unique(
        np.column_stack([run, number])[usable], axis=0, return_inverse=True
    )
    code = np.concatenate([recording.flashes.code for recording in recordings])[usable]
    return Selections(
        usable=usable,
        selection=selection.ravel(),
        code=np.searchsorted(codes, code),
        recording=pairs[:, 0],
        symbols=tuple(symbol for symbol, _ in entries),
        shows=shows,
        log_prior=log_priors[pairs[:, 0]].astype(np.float32),
    )


def split_last_selections(
    recordings: Sequence[Recording], span: int
) -> tuple[list[Recording], list[Recording]]:
    """(training, held), with the last quarter held; none, if that leaves too little to train on."""
    selections = find_selections(recordings)
    last = selections.selection >= len(selections) - max(1, len(selections) // 4)
    first = int(np.flatnonzero(selections.usable)[last.argmax()])
    training, held = split_block(recordings, first, len(selections.usable), span)
    training, held = ([r for r in side if _count_codes(r) > 1] for side in (training, held))
    enough = training and len(find_selections(training).code) >= LEAST_FLASHES
    return (training, held) if enough else (list(recordings), [])


def _count_codes(recording: Recording) -> int:
    return len(np.unique(recording.flashes.code[_shown(recording)]))


def _shown(recording: Recording) -> np.ndarray:
    return np.isin(recording.flashes.code, [c for _, codes in recording.layout for c in codes])


def _selection_numbers(recording: Recording) -> np.ndarray:
    """Each flash's, or `UNKNOWN` for one that shows no symbol."""
    flashes, name = recording.flashes, recording.name
    if (flashes.code == UNKNOWN).all():
        raise P300EdgeError(
            f"{name} has no stimulus codes, and {_NEEDS} to know which row, column or item "
            "each flash showed; record the codes, or train on labels"
        )
    shown, n_codes = _shown(recording), _count_codes(recording)
    if n_codes < 2:
        raise P300EdgeError(
            f"{name} has no layout that fits its codes, and {_NEEDS} to know which symbols each "
            "code shows; give a recording of a speller, or train on labels"
        )
    if (flashes.selection[shown] != UNKNOWN).any():
        return np.where(shown, flashes.selection, UNKNOWN)
    if recording.epoch_samples or shown.sum() > _MOST_REPETITIONS * n_codes:
        raise P300EdgeError(
            f"{name} does not show where each symbol's flashes begin, which {_NEEDS}; "
            "pause between symbols, or give each flash its `selection`"
        )
    return np.where(shown, 0, UNKNOWN)


def _sums(group: np.ndarray, values: np.ndarray, n_groups: int) -> np.ndarray:
    order = np.argsort(group, kind="stable")
    present, starts = np.unique(group[order], return_index=True)
    sums = np.zeros((n_groups, values.shape[1]), values.dtype)
    sums[present] = np.add.reduceat(values[order], starts)
    return sums
