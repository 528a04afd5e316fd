"""The transfer set: many more windows than a calibration has flashes, for a teacher to label."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from p300edge.train.epochs import Epochs

_RESPONSE_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class Transfer:
    """The flashes, then windows at random places of the same signal.

    It holds places and not samples, so that a teacher with another front end can see the same
    windows as its student.

    Attributes:
        sign: Each window is multiplied by this.
        amplitude: Of the mean response that is added to each.
    """

    run: np.ndarray
    onset: np.ndarray
    sign: np.ndarray
    amplitude: np.ndarray

    def cut(self, flashes: Epochs) -> np.ndarray:
        """float32 (n, channels, samples), through the front end of `flashes`."""
        front_end = flashes.front_end
        windows = replace(flashes, run=self.run, onset=self.onset, label=np.zeros_like(self.run))
        epochs = windows.cut()
        epochs *= self.sign[:, None, None]
        response = mean_response(flashes)
        for start in range(0, len(epochs), 256):
            epochs[start : start + 256] += (
                self.amplitude[start : start + 256, None, None] * response
            )
        limit = 127 * front_end.scale
        return epochs.clip(-limit, limit, out=epochs)


def draw_transfer(flashes: Epochs, count: int, rng: np.random.Generator) -> Transfer:
    """The windows start within a window's length of a flash, since breaks are full of movement."""
    near = flashes[rng.integers(len(flashes), size=count)]
    span = flashes.front_end.span
    last = np.array([max(0, len(levels) - span) for levels in flashes.levels])
    onset = np.clip(near.onset + rng.integers(-span, span + 1, count), 0, last[near.run])
    amplitude = (rng.random(count) < _RESPONSE_SHARE) * rng.uniform(0.5, 1.5, count)
    return Transfer(
        np.concatenate([flashes.run, near.run]),
        np.concatenate([flashes.onset, onset]),
        np.concatenate([np.ones(len(flashes)), rng.choice([-1, 1], count)]).astype(np.float32),
        np.concatenate([np.zeros(len(flashes)), amplitude]).astype(np.float32),
    )


def mean_response(flashes: Epochs) -> np.ndarray:
    """Targets less non-targets, (channels, samples)."""
    target, other = (
        part.map(lambda epochs: epochs.sum(axis=0, keepdims=True)).sum(axis=0) / len(part)
        for part in (flashes[flashes.label == 1], flashes[flashes.label == 0])
    )
    return target - other
