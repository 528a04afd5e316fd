"""What every reader returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Flashes:
    """The stimuli of a recording, in order. Each field is int64 (n,), `UNKNOWN` where not known.

    Attributes:
        onset: Sample index.
        label: 1 for a target, 0 for a non-target.
        code: Which row, column or item flashed.
        selection: Which symbol of the run was being chosen, counted from 0.
    """

    onset: np.ndarray
    label: np.ndarray
    code: np.ndarray
    selection: np.ndarray

    def __len__(self) -> int:
        return len(self.onset)

    def __getitem__(self, which: np.ndarray | slice) -> Flashes:
        return Flashes(
            self.onset[which], self.label[which], self.code[which], self.selection[which]
        )


@dataclass(frozen=True)
class MarkerMap:
    """The markers that stand for each class."""

    target: tuple[str, ...] = ()
    nontarget: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """One run of EEG with its flashes.

    Attributes:
        name: What to call it in messages and results.
        path: The file it came from, if any.
        signal_uv: Floats (samples, channels).
        gaps: Indices of the samples that follow a gap in time.
        epoch_samples: Set for ready-made epochs, which then lie end to end in `signal_uv`.
        markers: How the file's markers became labels.
        layout: For each symbol of a speller, the symbol and the codes of the flashes that show it.
        implied: Which of "selections" and "layout" the source did not give, so that they were
            worked out from the flashes and their labels.
        notes: What the reader guessed or mended, for the user to see.
        run: Its name within a file that holds several.
        format: Of the file.
        named: False where the channels' names are assumed, since the file gives none.
        other_channels: Those of the file that are left out.
        marker_counts: Every marker of the file, flash or not, with its count.
        tmin: The time in seconds of a ready-made epoch's first sample, from its flash. None
            where the source does not say.
        to_uv: What the source's own values were multiplied by to give `signal_uv`.
    """

    name: str
    signal_uv: np.ndarray
    rate_hz: float
    channels: tuple[str, ...]
    flashes: Flashes
    path: Path | None = None
    gaps: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    epoch_samples: int | None = None
    markers: MarkerMap = MarkerMap()
    layout: tuple[tuple[str, tuple[int, ...]], ...] = ()
    implied: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    run: str = ""
    format: str = ""
    named: bool = True
    other_channels: tuple[str, ...] = ()
    marker_counts: tuple[tuple[str, int], ...] = ()
    tmin: float | None = None
    to_uv: float = 1.0

    @property
    def epoch_start_s(self) -> float:
        """`tmin`, or 0 where it is not known."""
        return self.tmin or 0.0

    def with_flashes(self, which: np.ndarray | slice) -> Recording:
        """The whole signal with only some of the flashes: what a test set needs."""
        return replace(self, flashes=self.flashes[which])

    def crop(self, start: int, stop: int) -> Recording:
        """A stretch of the signal and its flashes: what training gets, so it sees nothing else."""
        flashes = self.flashes[(self.flashes.onset >= start) & (self.flashes.onset < stop)]
        return replace(
            self,
            signal_uv=self.signal_uv[start:stop],
            flashes=replace(flashes, onset=flashes.onset - start),
            gaps=self.gaps[(self.gaps > start) & (self.gaps < stop)] - start,
        )
