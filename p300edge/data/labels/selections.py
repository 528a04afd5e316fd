"""What the order and timing of flashes imply: which symbol each belongs to, and the layout."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from p300edge.data.labels.layouts import ROWS_FIRST_LAYOUT, USUAL_LAYOUT
from p300edge.data.labels.markers import is_openvibe_code
from p300edge.data.recording import UNKNOWN, Flashes, MarkerMap, Recording
from p300edge.runtime.bundle import Layout

_MIN_PAUSE_S = 0.4  # beyond the usual interval
_MIN_FLASHES = 6  # of a selection


def implied_selections(flashes: Flashes, rate_hz: float | None) -> np.ndarray:
    """From the pauses between symbols, else from changes of the target. Epochs have no rate."""
    n_codes = len(np.unique(flashes.code)) if (flashes.code != UNKNOWN).all() else 0
    starts = np.zeros(len(flashes), bool)
    if rate_hz is not None and len(flashes) > 2:
        starts[1:] = _pauses(np.diff(flashes.onset) / rate_hz, n_codes)
    if n_codes and (flashes.label != UNKNOWN).all() and not _one_target(flashes, starts):
        starts = _target_changes(flashes, n_codes)
        if not _one_target(flashes, starts):
            return flashes.selection
    plausible = starts.any() and len(flashes) >= _MIN_FLASHES * (starts.sum() + 1)
    return np.cumsum(starts) if n_codes or plausible else flashes.selection


def implied_layout(flashes: Flashes, markers: Iterable[str]) -> tuple[Layout, str]:
    """The layout that the codes suggest, if any, and a note of the guess.

    `markers` are the file's own: OpenViBE's speller numbers its rows first.
    """
    codes = np.unique(flashes.code).tolist()
    if len(codes) < 2 or UNKNOWN in codes:
        return (), ""
    targets = flashes[flashes.label == 1]
    sets = [set(targets.code[targets.selection == s]) for s in np.unique(targets.selection)]
    crossing = all(len({code > 6 for code in shown}) == len(shown) for shown in sets)
    if codes == list(range(1, 13)) and crossing and max(map(len, sets), default=2) == 2:
        note = "it gives no matrix; taking the usual 6 x 6 one, with codes 1 to 6 as "
        if any(map(is_openvibe_code, markers)):
            return ROWS_FIRST_LAYOUT, note + "rows"
        return USUAL_LAYOUT, note + "columns"
    side = len(codes) // 2
    square = codes == list(range(1, 2 * side + 1)) and side > 1
    if square and sets and all(sorted(c > side for c in shown) == [False, True] for shown in sets):
        cells = [(a, b) for a in codes[:side] for b in codes[side:]]
        note = (
            f"it gives no matrix; taking one of {side} x {side}, with each cell named by its codes"
        )
        return tuple((f"{a}+{b}", (a, b)) for a, b in cells), note
    items = tuple((str(code), (code,)) for code in codes)
    if not sets:
        return items, "it gives no layout; taking each code for one item"
    return (items if all(len(shown) == 1 for shown in sets) else ()), ""


def without_labels(recording: Recording) -> Recording:
    """The recording with no labels, and with nothing that was worked out from them.

    Selections and a layout that its source gave are kept. Others are worked out again from the
    pauses and codes alone; where there is no pause, the selections are `UNKNOWN`.
    """
    unknown = np.full(len(recording.flashes), UNKNOWN, np.int64)
    flashes = replace(recording.flashes, label=unknown)
    if "selections" in recording.implied:
        flashes = replace(flashes, selection=unknown)
        found = implied_selections(flashes, None if recording.epoch_samples else recording.rate_hz)
        flashes = replace(flashes, selection=found if (found > 0).any() else unknown)
    layout = recording.layout
    if "layout" in recording.implied:
        layout, _ = implied_layout(flashes, dict(recording.marker_counts))
    return replace(recording, flashes=flashes, layout=layout, markers=MarkerMap())


def _pauses(intervals_s: np.ndarray, n_codes: int) -> np.ndarray:
    usual = np.median(intervals_s)
    pauses = intervals_s > max(2.5 * usual, usual + _MIN_PAUSE_S)
    if not pauses.any():
        return pauses
    # Some spellers also rest, more briefly, after each repetition.
    if np.median(np.diff(np.flatnonzero(pauses), prepend=-1)) <= n_codes:
        longer = intervals_s > 1.5 * np.median(intervals_s[pauses])
        return longer if longer.any() else pauses
    # A stall of the display is much shorter than the rest between symbols.
    return pauses & (intervals_s > 0.4 * np.median(intervals_s[pauses]))


def _one_target(flashes: Flashes, starts: np.ndarray) -> bool:
    """Whether each code keeps one label within each selection."""
    rows = np.column_stack([np.cumsum(starts), flashes.code, flashes.label])
    return len(np.unique(rows, axis=0)) == len(np.unique(rows[:, :2], axis=0))


def _target_changes(flashes: Flashes, n_codes: int) -> np.ndarray:
    """Starts of selections where whole repetitions follow each other with no pause."""
    starts = np.zeros(len(flashes), bool)
    if len(flashes) % n_codes:
        return starts
    shown = np.sort(np.where(flashes.label == 1, flashes.code, UNKNOWN).reshape(-1, n_codes))
    changes = np.flatnonzero((shown[1:] != shown[:-1]).any(axis=1)) + 1
    # A symbol that is spelled twice shows no change, but takes twice as long as the others.
    repetitions = int(np.gcd.reduce(np.r_[changes, len(shown)]))
    regular = np.arange(repetitions, len(shown), repetitions)
    starts[(regular if repetitions > 1 else changes) * n_codes] = True
    return starts
