"""The bundle or checkpoint that an export continues from."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

from p300edge.data.recording import MarkerMap
from p300edge.runtime.bundle import MANIFEST, Bundle, Layout
from p300edge.runtime.errors import P300EdgeError
from p300edge.train.checkpoint import CHECKPOINT_FILE, Checkpoint, load_checkpoint
from p300edge.train.network import architecture_of
from p300edge.train.settings import TrainSettings


@dataclass(frozen=True, eq=False)
class Parent:
    """A checkpoint, with its folder, and its bundle if it came in one.

    Attributes:
        checkpoint: With the bundle's delay, which `align` does not write into the checkpoint.
        in_format_1: Its children's weights must load into boards that know no later format.
    """

    folder: Path
    checkpoint: Checkpoint
    bundle: Bundle | None
    in_format_1: bool

    @property
    def layout(self) -> Layout:
        """Of its calibration's speller; empty if it had none."""
        return self.bundle.layout if self.bundle else ()

    @property
    def markers(self) -> MarkerMap:
        """How its calibration's markers became labels."""
        if self.bundle is None:
            return MarkerMap()
        return MarkerMap(self.bundle.target_markers, self.bundle.nontarget_markers)


def open_parent(start: str | os.PathLike[str], settings: TrainSettings, upgrade: bool) -> Parent:
    """Opens a bundle's folder or its checkpoint, which must hold the settings' model."""
    folder = Path(start).parent if Path(start).name == CHECKPOINT_FILE else Path(start)
    bundle = Bundle.open(folder) if (folder / MANIFEST).exists() else None
    checkpoint = load_checkpoint(folder, settings.model if callable(settings.model) else None)
    if checkpoint.model != (wanted := architecture_of(settings.model).name):
        raise P300EdgeError(
            f"{folder} holds a {checkpoint.model}, not a {wanted}; "
            "leave out --model, or give it as --teacher instead of --from (start=)"
        )
    front_end = checkpoint.front_end
    if bundle is not None:
        checkpoint = with_delay(checkpoint, bundle.front_end.delay_samples)
    streams = front_end.band_hz is not None
    return Parent(folder, checkpoint, bundle, streams and not (front_end.safeguarded or upgrade))


def with_delay(checkpoint: Checkpoint, delay_samples: int) -> Checkpoint:
    """The checkpoint, cutting its epochs this many samples after their markers."""
    return replace(checkpoint, front_end=replace(checkpoint.front_end, delay_samples=delay_samples))
