"""A file's events, from lists, pulses or held levels. `labelling` decides what they mean."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300edge.data.labels.markers import NONTARGET, TARGET, marker_text
from p300edge.data.recording import UNKNOWN
from p300edge.runtime.errors import P300EdgeError

_MAX_LEVELS = 4096
_MAX_NEIGHBOURS = 8
_SINGLE_SHARE = 0.2  # of the pulses, from which a marker is taken to last one sample


@dataclass(frozen=True, eq=False)
class Events:
    """Each array is (n,). `marker` holds text, and the others are as in `Flashes`.

    `aliases` pairs a number that the file also has for a marker with that marker, and
    `notes` counts what was merged or left out on the way here.
    """

    onset: np.ndarray
    marker: np.ndarray
    code: np.ndarray
    selection: np.ndarray
    aliases: frozenset[tuple[str, str]] = frozenset()
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.onset)

    def __getitem__(self, which: np.ndarray) -> Events:
        return Events(
            self.onset[which], self.marker[which], self.code[which], self.selection[which]
        )


def listed_events(
    onsets: Sequence[float] | np.ndarray = (),
    markers: Iterable[object] = (),
    codes: np.ndarray | None = None,
    selections: np.ndarray | None = None,
) -> Events:
    """Events at the samples nearest to `onsets`."""
    at = np.asarray(onsets, np.float64)
    texts = np.array([marker_text(marker) for marker in markers], object)
    if at.ndim != 1 or not np.isfinite(at).all():
        raise P300EdgeError("the events' onsets must be a list of finite numbers")
    if len(texts) != len(at):
        raise P300EdgeError(f"there are {len(texts)} labels for {len(at)} flashes; give one each")
    return Events(
        np.rint(np.clip(at, -1, 2**40)).astype(np.int64),
        texts,
        _whole_numbers(codes, len(at), "code"),
        _whole_numbers(selections, len(at), "selection"),
    )


def join_events(parts: Iterable[Events]) -> Events:
    """The events of all the parts, one part after another."""
    every = [listed_events(), *parts]
    return Events(
        np.concatenate([part.onset for part in every]),
        np.concatenate([part.marker for part in every]),
        np.concatenate([part.code for part in every]),
        np.concatenate([part.selection for part in every]),
        notes=tuple(note for part in every for note in part.notes),
    )


def level_events(levels: np.ndarray) -> Events:
    """An event wherever a trigger channel moves to a level other than its resting one.

    That covers pulses and held levels alike. NaN is a blank. Among pulses of one sample, a
    slightly longer one is several markers that waited for one burst of samples.
    """
    onsets, values, lengths = _level_onsets(levels)
    if len(onsets) and np.mean(lengths == 1) >= _SINGLE_SHARE:
        counts = np.where(lengths <= _MAX_NEIGHBOURS, lengths, 1)
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        onsets, values = np.repeat(onsets, counts) + within, np.repeat(values, counts)
    return listed_events(onsets, values)


def coded_events(
    codes: np.ndarray, flags: np.ndarray | None, flashing: np.ndarray | None = None
) -> Events:
    """From a speller's channel of stimulus codes and its channel that is high for a target.

    Flags that are never high mean free spelling, and give no labels.
    """
    onsets, values, _ = _level_onsets(codes if flashing is None else codes * (flashing != 0))
    events = listed_events(onsets, values, values)
    if flags is None or not (flags > 0).any():
        return events
    resting = np.nan_to_num(flags[onsets]) == 0
    if not (resting.any() or (flags[onsets] < 0).any()):  # both classes have a level of their own
        return listed_events(onsets, flags[onsets], values)
    # Two channels of one amplifier may switch a sample apart.
    high, last = flags > 0, len(flags) - 1
    late = high[np.minimum(onsets + 1, last)] & ~np.isin(onsets + 1, onsets)
    return replace(events, marker=class_markers(high[onsets] | late))


def class_markers(is_target: np.ndarray) -> np.ndarray:
    """`target` for each true value, and `nontarget` for each false one."""
    return np.array([NONTARGET, TARGET], object)[is_target.astype(int)]


def looks_like_trigger(values: np.ndarray) -> bool:
    """Whether a channel with no telling name rests at 0 and steps to a few whole numbers."""
    active = values[np.nan_to_num(values) != 0]
    levels = np.unique(active)
    if not 0 < len(levels) <= 256 or (levels != np.rint(levels)).any():
        return False
    steps = np.count_nonzero(np.diff(np.nan_to_num(values)))
    return bool(steps < len(values) / 4 and len(active) < 0.9 * len(values))


def _level_onsets(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, the level and the length of each stretch at an active level."""
    if not len(levels):
        return np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64)
    blank = -np.inf
    filled = np.where(np.isfinite(levels), levels, blank)
    starts = np.flatnonzero(np.r_[True, filled[1:] != filled[:-1]])
    values, lengths = filled[starts], np.diff(np.r_[starts, len(filled)])
    distinct, which = np.unique(values, return_inverse=True)
    if len(distinct) > _MAX_LEVELS:
        raise P300EdgeError(
            f"its trigger channel takes {len(distinct):,} levels, so it holds a waveform and not "
            "markers; list the flashes in an events.tsv beside the file"
        )
    share = np.bincount(which, lengths) / len(filled)
    commonest, at_zero = distinct[share.argmax()], values == 0
    active = (values != blank) & ~at_zero
    if commonest == blank and active.any() and at_zero.any():
        # Between blanks, 0 is a marker like any other if it lasts like one.
        if lengths[at_zero].max() <= 2 * lengths[active].max() and share[distinct == 0] < 0.4:
            active |= at_zero
    elif commonest != blank and share.max() > 0.5 and share[distinct == 0].sum() < 0.01:
        active &= values != commonest
        if commonest >= 256 and (values[active] > commonest).all():  # unused lines float high
            values = values - commonest
    if active.any() and np.median(lengths[active]) >= 3:
        # The lines of a parallel port do not all switch on the same sample.
        unsettled = active & (lengths == 1)
        rising = np.flatnonzero(unsettled[:-1] & active[1:] & (lengths[1:] > 1))
        falling = np.flatnonzero(unsettled[1:] & active[:-1] & (lengths[:-1] > 1)) + 1
        starts[rising + 1] = starts[rising]
        active[np.r_[rising, falling]] = False
    return starts[active], values[active], lengths[active]


def _whole_numbers(values: np.ndarray | None, n: int, what: str) -> np.ndarray:
    if values is None:
        return np.full(n, UNKNOWN, np.int64)
    values = np.asarray(values).ravel()
    if len(values) != n:
        raise P300EdgeError(f"there are {len(values)} values of {what} for {n} flashes")
    if values.dtype.kind not in "fiub":
        raise P300EdgeError(f"each {what} must be a whole number, not {values.dtype}")
    numbers = np.where(np.isnan(values), UNKNOWN, values.astype(np.float64))
    wrong = (numbers != np.rint(numbers)) | (numbers < UNKNOWN) | (numbers >= 2**31)
    if wrong.any():
        raise P300EdgeError(f"each {what} must be a whole number from 0, not {numbers[wrong][0]:g}")
    return numbers.astype(np.int64)
