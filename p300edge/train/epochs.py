"""The training recordings after the front end, from which epochs are cut as they are needed.

An hour of 64 channels at 1,000 Hz is 0.5 GB as levels, and 4 GB as undecimated float epochs.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300edge.data.recording import UNKNOWN, Recording
from p300edge.runtime.frontend import FrontEnd
from p300edge.train.frontend.filtering import cut_epochs, filter_signal
from p300edge.train.frontend.planning import for_each_wearer, suited_to

# From float epochs (n, channels, samples) to a score for each; a target's is higher.
ScoreFunction = Callable[[np.ndarray], np.ndarray]

_CHUNK_VALUES = 2**21


@dataclass(frozen=True, eq=False)
class Epochs:
    """Labelled flashes and the filtered signal around them.

    Attributes:
        levels: int16 (rows, channels), for each recording.
        files: For each recording, the number of the file that it is a part of.
        run, onset, label: For each flash, its recording's index, its row there and its class.
        belief: For each flash, the probability that it is a target: its label, unless inferred.
    """

    front_end: FrontEnd
    levels: tuple[np.ndarray, ...]
    files: np.ndarray
    run: np.ndarray
    onset: np.ndarray
    label: np.ndarray
    belief: np.ndarray

    def __len__(self) -> int:
        return len(self.label)

    def __getitem__(self, which: np.ndarray | slice) -> Epochs:
        fields = ("run", "onset", "label", "belief")
        return replace(self, **{name: getattr(self, name)[which] for name in fields})

    @property
    def file(self) -> np.ndarray:
        """For each flash, the number of its file."""
        return self.files[self.run]

    @property
    def target_rate(self) -> float:
        """The share of the flashes that are targets."""
        return float(self.belief.mean())

    @property
    def epoch_values(self) -> int:
        """Channels times samples."""
        return len(self.front_end.channels) * self.front_end.samples

    @property
    def has_both_classes(self) -> bool:
        """Whether there are targets and non-targets."""
        return 0 < self.label.sum() < len(self)

    def cut(self) -> np.ndarray:
        """float32 (n, channels, samples)."""
        front_end = self.front_end
        epochs = np.empty((len(self), len(front_end.channels), front_end.samples), np.float32)
        for run in np.unique(self.run):
            for part in chunks(np.flatnonzero(self.run == run), self.epoch_values):
                epochs[part] = cut_epochs(
                    front_end, self.levels[run], self.onset[part], front_end.to_float
                )
        return epochs

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """`function(self.cut())` for one that treats each epoch alone, in little memory."""
        parts = chunks(np.arange(len(self)), self.epoch_values)
        return np.concatenate([function(self[part].cut()) for part in parts])

    def at_most(self, count: int) -> Epochs:
        """A fixed sample, in order, with the same share of each class and both of them."""
        if len(self) <= count:
            return self
        rng = np.random.default_rng(0)
        classes = [np.flatnonzero(self.label == label) for label in np.unique(self.label)]
        kept = [rng.permutation(c)[: max(2, len(c) * count // len(self))] for c in classes]
        return self[np.sort(np.concatenate(kept))]

    def apart_from(self, held: np.ndarray) -> np.ndarray:
        """Which epochs share no sample with those of the mask `held`."""
        stride = max(map(len, self.levels)) + 2 * self.front_end.span
        position = self.run * stride + self.onset
        taken = np.sort(position[held])
        first = np.searchsorted(taken, position - self.front_end.span, "right")
        return first == np.searchsorted(taken, position + self.front_end.span, "left")


def training_epochs(
    front_end: FrontEnd, recordings: Sequence[Recording], beliefs: np.ndarray | None = None
) -> Epochs:
    """The labelled flashes. `beliefs`, one for each flash of the recordings, soften the labels."""
    epochs = all_epochs(front_end, recordings)
    epochs = epochs if beliefs is None else replace(epochs, belief=beliefs)
    return epochs[epochs.label != UNKNOWN]


def all_epochs(front_end: FrontEnd, recordings: Sequence[Recording]) -> Epochs:
    """Every flash, with each of several files scaled by its own signal.

    People differ in amplitude, and a new wearer will be scaled by their own signal too. Parts of
    one file share a scale.
    """
    recordings = [suited_to(front_end, recording) for recording in recordings]
    files = _file_numbers(recordings)
    parts = [[recordings[i] for i in np.flatnonzero(files == file)] for file in np.unique(files)]
    scaled = for_each_wearer(front_end, parts) if len(parts) > 1 else [front_end]
    labels = np.concatenate([r.flashes.label for r in recordings])
    return Epochs(
        front_end,
        tuple(
            filter_signal(scaled[f], r.signal_uv) for f, r in zip(files, recordings, strict=True)
        ),
        files,
        np.concatenate([np.full(len(r.flashes), run) for run, r in enumerate(recordings)]),
        np.concatenate([r.flashes.onset for r in recordings]),
        labels,
        labels,
    )


def _file_numbers(recordings: Sequence[Recording]) -> np.ndarray:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault((r.path, r.name), len(numbers)) for r in recordings])


def background_epochs(front_end: FrontEnd, recordings: Sequence[Recording]) -> Epochs:
    """Every flash, unlabelled. Of a recording without flashes, a window every quarter window."""
    levels = tuple(filter_signal(front_end, suited_to(front_end, r).signal_uv) for r in recordings)
    span = front_end.span
    onsets = [
        r.flashes.onset
        if len(r.flashes)
        else np.arange(0, max(1, len(r.signal_uv) - span), max(1, span // 4))
        for r in recordings
    ]
    run = np.repeat(np.arange(len(onsets)), [*map(len, onsets)])
    unknown, files = np.full(len(run), UNKNOWN), _file_numbers(recordings)
    return Epochs(front_end, levels, files, run, np.concatenate(onsets), unknown, unknown)


def score_flashes(
    front_end: FrontEnd, recordings: Sequence[Recording], score: ScoreFunction
) -> np.ndarray:
    """A score for every flash, labelled or not, through the front end as it is."""
    scores = [np.zeros(0, np.float32)]
    for recording in recordings:
        levels = filter_signal(front_end, suited_to(front_end, recording).signal_uv)
        for onsets in chunks(recording.flashes.onset, levels.shape[1] * front_end.samples):
            scores.append(score(cut_epochs(front_end, levels, onsets, front_end.to_float)))
    return np.concatenate(scores)


def chunks(items: np.ndarray, values_each: int) -> list[np.ndarray]:
    """Runs of items that together hold a few megabytes."""
    size = max(1, _CHUNK_VALUES // values_each)
    return [items[start : start + size] for start in range(0, len(items), size)]
