"""What a user may say about how to read recordings. It imports no heavy library."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each is worked out from the file where it is not given.

    Attributes:
        target, nontarget: Markers, by description or number.
        channels: Names to keep, in this order.
        unit: Of the file's samples: V, mV, uV or nV.
        labels: A table that gives each recording its own target marker.
        markers_from_model: `target` and `nontarget` are what a model was trained with, not what
            the user says of these files, so they apply only to the files that they fit.
    """

    target: tuple[str, ...] = ()
    nontarget: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    unit: str | None = None
    rate_hz: float | None = None
    labels: Path | None = None
    markers_from_model: bool = False
