"""Learns a wearer's stand-ins for bad electrodes, and the weights of flashes with artefacts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300edge.data.recording import UNKNOWN, Recording
from p300edge.runtime.evidence import severities
from p300edge.runtime.flags import ARTEFACT_LEVEL
from p300edge.runtime.frontend import SEVERITIES, STAND_IN_BITS, WEIGHT_BITS, FrontEnd
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.determinism import one_thread
from p300edge.train.epochs import Epochs, background_epochs
from p300edge.train.network import network_logits
from p300edge.train.saliency import saliency

RELEASED_NOTE = (
    "the weights stay in format 1, which flashed boards accept, so bad electrodes get no stand-ins "
    "and flagged flashes do not count; to change that, give --upgrade (upgrade=True) with a "
    "recording, and reflash"
)

_MOST_VALUES = 2**21  # of the epochs that either estimate reads
_OFFSETS_S = (0, 0.03, 0.06)
_GRADIENT_EPOCHS = 128
_TASK_SHARE = 0.75
_RIDGE = 0.003  # of each channel's variance
# Before any artefact has been seen: most for the mildest, down to none for the worst.
_PRIOR_WEIGHTS = np.linspace(0.875, 0, SEVERITIES)
_TRUSTS = np.linspace(0, 3, 61)
_TRUST_SPREAD = 0.5


def with_safeguards(checkpoint: Checkpoint, recordings: Sequence[Recording]) -> Checkpoint:
    """The checkpoint with stand-ins and artefact weights, learnt from its training recordings.

    Stand-ins need no labels. Without labels the weights stay the checkpoint's own, if it has any.
    A model of ready-made epochs has no stream to guard, and is returned as it is.
    """
    front_end = checkpoint.front_end
    if front_end.band_hz is None:
        return checkpoint
    epochs = background_epochs(front_end, recordings)
    most = max(256, _MOST_VALUES // epochs.epoch_values)
    weights = front_end.artefact_weights
    if weights is None or any((r.flashes.label != UNKNOWN).any() for r in recordings):
        weights = _artefact_weights(checkpoint, _artefacts(epochs, recordings).at_most(most))
    stand_ins = _stand_ins(checkpoint, _shifted(epochs).at_most(most).cut())
    front_end = replace(front_end, stand_ins=stand_ins, artefact_weights=weights)
    return replace(checkpoint, front_end=front_end)


def without_in_average(front_end: FrontEnd, channel: int) -> np.ndarray:
    """(channels, channels): takes rows of levels to what they are while a channel is bad.

    That changes them only under a common average, which then leaves the channel out.
    """
    gain, matrix = front_end.gain.astype(np.float64), np.eye(len(front_end.channels))
    if front_end.common_average:
        matrix[channel] += gain / gain[channel] / (len(gain) - 1)
    return matrix


def _shifted(epochs: Epochs) -> Epochs:
    """Each epoch at three offsets, which steadies what is estimated from a short calibration."""
    offsets = np.array([epochs.front_end.samples_in(seconds) for seconds in _OFFSETS_S])
    repeated = epochs[np.repeat(np.arange(len(epochs)), len(offsets))]
    return replace(repeated, onset=repeated.onset + np.tile(offsets, len(epochs)))


def _stand_ins(checkpoint: Checkpoint, epochs: np.ndarray) -> np.ndarray:
    """Each channel's ridge regression on the others. A channel with no gain takes no part.

    An error counts mostly as far as it moves the logit, by the network's gradient on that channel.
    """
    front_end = checkpoint.front_end
    with one_thread():
        gradient = saliency(checkpoint.module, epochs[:: -(-len(epochs) // _GRADIENT_EPOCHS)])
    plain = _moments(epochs.transpose(0, 2, 1).reshape(-1, epochs.shape[1]))
    weights, live = np.zeros(plain.shape), np.flatnonzero(front_end.gain)
    for channel in live.tolist():
        parts = (plain, 1 - _TASK_SHARE), (_moments(epochs @ gradient[channel]), _TASK_SHARE)
        moments = sum(share * part / (part[channel, channel] or 1) for part, share in parts)
        seen = without_in_average(front_end, channel)[:, live[live != channel]]
        among = seen.T @ moments @ seen
        among += np.diag(_RIDGE * among.diagonal() + 1e-9)
        weights[channel, live[live != channel]] = np.linalg.solve(among, (moments @ seen)[channel])
    # No sum of products may overflow 32 bits, and no weight 16.
    limit = (2**31 - 2**15) / front_end.clip / 2**STAND_IN_BITS - 1
    weights /= np.maximum(np.abs(weights).sum(axis=1, keepdims=True) / limit, 1)
    return np.rint(weights * 2**STAND_IN_BITS).clip(-(2**15) + 1, 2**15 - 1).astype(np.int16)


def _moments(rows: np.ndarray) -> np.ndarray:
    rows = rows.astype(np.float64)
    return np.asarray(rows.T @ rows)


def _artefacts(epochs: Epochs, recordings: Sequence[Recording]) -> Epochs:
    """The labelled flashes among the recordings' `background_epochs` that hold an artefact."""
    labels = epochs.label.copy()
    for run, (levels, recording) in enumerate(zip(epochs.levels, recordings, strict=True)):
        if len(onsets := recording.flashes.onset):
            at = np.flatnonzero((np.abs(levels, dtype=np.int32) >= ARTEFACT_LEVEL).any(axis=1))
            within = np.searchsorted(at, onsets) < np.searchsorted(
                at, onsets + epochs.front_end.span
            )
            labels[epochs.run == run] = np.where(within, recording.flashes.label, UNKNOWN)
    return replace(epochs, label=labels)[labels != UNKNOWN]


def _artefact_weights(checkpoint: Checkpoint, artefacts: Epochs) -> np.ndarray:
    """The prior's weights times the likeliest *trust*, given how these flashes turned out.

    That is one number, because a calibration holds few artefacts and fewer targets among them.
    """
    front_end, calibration = checkpoint.front_end, checkpoint.calibration
    candidates = np.minimum(_TRUSTS[:, None] * _PRIOR_WEIGHTS, 1)
    cost = np.square((_TRUSTS - 1) / _TRUST_SPREAD) / 2
    if len(artefacts):
        epochs = artefacts.cut()
        with one_thread():
            logits = network_logits(checkpoint.module, epochs)
        evidence = calibration.slope * logits + calibration.offset - calibration.prior_log_odds
        steps = np.rint(epochs / front_end.scale).astype(np.int8)
        severity = severities(front_end, steps, np.zeros(len(steps), bool))
        log_odds = candidates[:, severity] * evidence + calibration.prior_log_odds
        cost += (np.logaddexp(0, log_odds) - artefacts.label * log_odds).sum(axis=1)
    return np.asarray(np.rint(candidates[cost.argmin()] * 2**WEIGHT_BITS), np.int16)
