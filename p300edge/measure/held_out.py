"""The flashes that a detector's figures come from, cut and kept without their recordings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300edge.data.recording import Recording
from p300edge.runtime.frontend import FrontEnd
from p300edge.train.frontend.filtering import cut_epochs, filter_signal


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Flashes that no fitting has seen.

    Attributes:
        source: Says in words which they are.
        runs: Their recordings, without the signal.
        levels: int16 (n, channels, samples): the filter's output, which an input norm leaves alone.
        lengths: How many samples of each epoch lie within its recording.
        teacher_scores: None without a teacher.
    """

    source: str
    runs: tuple[Recording, ...]
    levels: np.ndarray
    lengths: np.ndarray
    teacher_scores: np.ndarray | None

    @property
    def labels(self) -> np.ndarray:
        return np.concatenate([run.flashes.label for run in self.runs])

    def epochs(self, convert: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(n, channels, samples), through a front end's `to_int8` or `to_float`."""
        epochs = convert(self.levels.transpose(0, 2, 1))
        epochs[np.arange(epochs.shape[1]) >= self.lengths[:, None]] = 0
        return np.ascontiguousarray(epochs.transpose(0, 2, 1))


def hold_out(
    source: str,
    front_end: FrontEnd,
    recordings: Sequence[Recording],
    teacher_scores: np.ndarray | None,
) -> HeldOut:
    levels = [
        cut_epochs(front_end, filter_signal(front_end, r.signal_uv), r.flashes.onset, np.copy)
        for r in recordings
    ]
    left = np.concatenate([len(r.signal_uv) - r.flashes.onset for r in recordings])
    return HeldOut(
        source=source,
        runs=tuple(replace(r, signal_uv=r.signal_uv[:0].copy()) for r in recordings),
        levels=np.concatenate(levels),
        lengths=np.clip(-(-left // front_end.decimation), 0, front_end.samples),
        teacher_scores=teacher_scores,
    )
