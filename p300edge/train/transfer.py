"""The transfer set: many more windows than a calibration has flashes, for a teacher to label."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from p300edge.train.epochs import Epochs, chunks

MAX_VALUES = 2**26  # of the float epochs held at once: 256 MB
_WINDOWS = 12_000
_RESPONSE_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class Transfer:
    """The first `n_flashes` are flashes as they are; the rest, windows at random places.

    It holds places and not samples, so that a teacher with another front end can see the same
    windows as its student.

    Attributes:
        sign: Each window is multiplied by this.
        amplitude: Of the mean response that is then added to it.
    """

    n_flashes: int
    run: np.ndarray
    onset: np.ndarray
    sign: np.ndarray
    amplitude: np.ndarray

    def parts(self, flashes: Epochs) -> Iterator[np.ndarray]:
        """float32 (n, channels, samples), a few at a time, through the front end of `flashes`."""
        none = np.zeros_like(self.run)
        windows = replace(flashes, run=self.run, onset=self.onset, label=none, belief=none)
        response, limit = _mean_response(flashes), 127 * flashes.front_end.scale
        for part in chunks(np.arange(len(windows)), flashes.epoch_values):
            epochs = self.sign[part, None, None] * windows[part].cut()
            yield (epochs + self.amplitude[part, None, None] * response).clip(-limit, limit)

    def cut(self, flashes: Epochs) -> np.ndarray:
        """All of `parts`, in one array."""
        return np.concatenate([*self.parts(flashes)])


def draw_transfer(
    flashes: Epochs, rng: np.random.Generator, epoch_values: int, count: int | None = None
) -> Transfer:
    """Up to `count` windows and half as many flashes, as far as memory allows for their size.

    A window starts within a window's length of a flash, since breaks are full of movement.
    """
    count = max(8, min(count or _WINDOWS, MAX_VALUES // epoch_values * 2 // 3))
    real, near = flashes.at_most(count // 2), flashes[rng.integers(len(flashes), size=count)]
    span = flashes.front_end.span
    last = np.array([max(0, len(levels) - span) for levels in flashes.levels])
    onset = np.clip(near.onset + rng.integers(-span, span + 1, count), 0, last[near.run])
    amplitude = (rng.random(count) < _RESPONSE_SHARE) * rng.uniform(0.5, 1.5, count)
    return Transfer(
        len(real),
        np.concatenate([real.run, near.run]),
        np.concatenate([real.onset, onset]),
        np.concatenate([np.ones(len(real)), rng.choice([-1, 1], count)]).astype(np.float32),
        np.concatenate([np.zeros(len(real)), amplitude]).astype(np.float32),
    )


def _mean_response(flashes: Epochs) -> np.ndarray:
    """Targets less non-targets, (channels, samples)."""
    belief = flashes.belief
    shares = (belief / belief.sum() - (1 - belief) / (1 - belief).sum()).astype(np.float32)
    parts = chunks(np.arange(len(flashes)), flashes.epoch_values)
    return np.sum([np.tensordot(shares[part], flashes[part].cut(), 1) for part in parts], axis=0)
