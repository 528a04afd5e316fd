"""What a calibration's responses look like."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from p300edge.data.recording import Recording
from p300edge.runtime.frontend import FrontEnd
from p300edge.train.frontend.filtering import cut_epochs, filter_signal

_CHUNK = 256


@dataclass(frozen=True, eq=False)
class Responses:
    """Each is (channels, samples). The averages are of epochs as the front end leaves them.

    `signed_r2` is the squared correlation with the label, negative where targets are the lower.
    """

    target: np.ndarray
    nontarget: np.ndarray
    signed_r2: np.ndarray


def average_responses(front_end: FrontEnd, recordings: Sequence[Recording]) -> Responses | None:
    """None unless there are flashes of both classes."""
    shape = (len(front_end.channels), front_end.samples)
    counts, sums, squares = np.zeros(2), np.zeros((2, *shape)), np.zeros(shape)
    for recording in recordings:
        levels = filter_signal(front_end, recording.signal_uv)
        for label in (0, 1):
            onsets = recording.flashes.onset[recording.flashes.label == label]
            counts[label] += len(onsets)
            for start in range(0, len(onsets), _CHUNK):
                epochs = cut_epochs(
                    front_end, levels, onsets[start : start + _CHUNK], front_end.to_float
                ).astype(np.float64)
                sums[label] += epochs.sum(axis=0)
                squares += np.square(epochs).sum(axis=0)
    if not counts.all():
        return None
    total = counts.sum()
    nontarget, target = sums / counts[:, None, None]
    variance = np.maximum(squares / total - np.square(sums.sum(axis=0) / total), 1e-12)
    r = (target - nontarget) * np.sqrt(counts.prod() / variance) / total
    return Responses(target, nontarget, r * np.abs(r))
