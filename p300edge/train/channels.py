"""Chooses a few electrodes by what each adds to a linear detector of the calibration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300edge.data.matching import match_recordings
from p300edge.data.quality.auc import auc
from p300edge.data.recording import Recording
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.progress import Progress
from p300edge.train.calibrate import folds
from p300edge.train.epochs import Epochs, training_epochs
from p300edge.train.frontend.planning import plan_front_end
from p300edge.train.settings import TrainSettings
from p300edge.train.teacher.matched import fit_matched_filter
from p300edge.train.teacher.reduction import time_reduction

_RATE_HZ = 20
_MAX_VALUES = 2**24
_MAX_SEARCHED = 1400  # channels x samples; beyond it, channels are first judged one by one
_FOLDS = 4


def choose_front_end(
    recordings: Sequence[Recording], settings: TrainSettings, progress: Progress
) -> tuple[FrontEnd, list[str]]:
    """The recipe's scaled front end on at most `max_channels`, and notes for the user."""
    if not 0 < (settings.max_channels or 0) < len(recordings[0].channels):
        return plan_front_end(recordings, settings), []
    # A common average of all channels would lend the kept ones what the dropped ones know.
    every = plan_front_end(recordings, replace(settings, common_average=False))
    flashes = training_epochs(every, recordings)
    kept, cost = choose_channels(flashes, settings.max_channels or 1, progress)
    note = f"kept {len(kept)} of {len(every.channels)} channels ({', '.join(kept)})"
    note += "" if settings.infer_labels else f"; {cost}"  # an AUC on inferred labels would flatter
    return plan_front_end(match_recordings(recordings, kept, every.rate_hz), settings), [note]


def choose_channels(flashes: Epochs, count: int, progress: Progress) -> tuple[list[str], str]:
    """The channels to keep, in the recording's order, and a note of what dropping the rest costs.

    For that figure the choice is made anew in each fold, so it never sees the flashes it scores.
    """
    reduction = time_reduction(flashes, _RATE_HZ)
    flashes = flashes.at_most(_MAX_VALUES // reduction.values)
    epochs, labels, names = flashes.map(reduction), flashes.label, flashes.front_end.channels
    splits = [(fitted, held) for fitted, held in folds(flashes, _FOLDS) if np.ptp(labels[held])]
    aucs = []
    for done, (fitted, held) in enumerate(splits):
        progress("channels", done, len(splits) + 1)
        weights = _eliminate(epochs[fitted], labels[fitted], reduction.rate_hz, count)[1:]
        aucs.append([auc(labels[held], np.tensordot(epochs[held], w)) for w in weights])
    kept = [names[c] for c in _eliminate(epochs, labels, reduction.rate_hz, count)[0]]
    progress("channels", 1, 1)
    if not aucs:
        return kept, "the calibration is too short to measure what that costs"
    before, after = np.mean(aucs, axis=0)
    return kept, (
        f"that costs {before - after:.3f} AUC: a linear detector, cross-validated on the "
        f"calibration, goes from {before:.3f} to {after:.3f}"
    )


def _eliminate(
    epochs: np.ndarray, labels: np.ndarray, rate_hz: float, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Drops, one at a time, the channel whose loss lowers the classes' separation least.

    A channel with no response stays if it cancels another's noise. Returns the kept channels and
    the detector's weights (channels, samples) before and after.
    """
    samples = epochs.shape[2]
    kept = _strongest(epochs, labels, max(count, _MAX_SEARCHED // samples))
    matched = fit_matched_filter(epochs[:, kept], labels, rate_hz)
    response, whitener = matched.response, matched.whitener.astype(np.float64)
    precision = whitener @ whitener
    before, after = np.zeros((2, *epochs.shape[1:]))
    before[kept] = weight = (precision @ response.ravel()).reshape(-1, samples)
    while len(kept) > count:
        blocks = np.einsum("cicj->cij", precision.reshape(len(kept), samples, len(kept), samples))
        loss = np.sum(weight * np.linalg.solve(blocks, weight[..., None])[..., 0], axis=1)
        stays = np.arange(len(kept)) != loss.argmin()
        rows = np.repeat(stays, samples)
        coupling = precision[np.ix_(rows, ~rows)]
        removed = coupling @ np.linalg.solve(blocks[loss.argmin()], coupling.T)
        precision = precision[np.ix_(rows, rows)] - removed
        kept, response = kept[stays], response[stays]
        weight = (precision @ response.ravel()).reshape(-1, samples)
    after[kept] = weight
    return kept, before, after


def _strongest(epochs: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    response = epochs[labels == 1].mean(axis=0) - epochs[labels == 0].mean(axis=0)
    return np.sort(np.argsort(-np.sum(response**2, axis=1), kind="stable")[:count])
