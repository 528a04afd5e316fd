"""Plain arrays: a continuous signal, or ready-made epochs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from p300edge.data.labels.events import Events, class_markers, listed_events
from p300edge.data.labels.markers import marker_text
from p300edge.data.readers.contents import Contents, LazySignal
from p300edge.data.units import ARBITRARY
from p300edge.runtime.errors import P300EdgeError

Labels = Sequence[Any] | np.ndarray | None

_MAX_TMIN_S = 10


def array_contents(
    signal: np.ndarray,
    rate_hz: float | None,
    onsets: Sequence[int] | np.ndarray,
    labels: Labels,
    channels: Sequence[str],
    codes: np.ndarray | None,
    selections: np.ndarray | None,
) -> Contents:
    """A continuous signal. The arguments are those of `read.from_array`."""
    signal, onsets = np.asarray(signal), np.asarray(onsets)
    if signal.ndim == 2 and signal.shape[0] < signal.shape[1]:
        raise P300EdgeError(
            f"the signal's shape is {signal.shape}; it must be samples x channels, so transpose it"
        )
    if onsets.dtype.kind not in "fiu" or (onsets != np.rint(onsets)).any():
        raise P300EdgeError("onsets must be sample indices; multiply seconds by the rate and round")
    return Contents(
        format="array",
        samples=LazySignal.of(signal),
        events=_events(onsets, labels, codes, selections),
        names=[marker_text(name) for name in channels],
        rate_hz=rate_hz,
    )


def epochs_contents(
    epochs: np.ndarray,
    labels: Labels,
    rate_hz: float | None,
    channels: Sequence[str],
    codes: np.ndarray | None,
    selections: np.ndarray | None,
    tmin: float | None,
) -> Contents:
    """Ready-made epochs. The arguments are those of `read.from_epochs`."""
    if tmin is not None and not abs(tmin) <= _MAX_TMIN_S:
        raise P300EdgeError(f"tmin is {tmin:g}; give seconds from the flash, such as -0.2")
    epochs = np.asarray(epochs)
    samples = LazySignal.of_epochs(epochs)
    return Contents(
        format="epochs",
        samples=samples,
        events=_events(np.arange(len(epochs)) * epochs.shape[2], labels, codes, selections),
        names=[marker_text(name) for name in channels],
        unit=ARBITRARY,
        rate_hz=rate_hz,
        epoch_samples=epochs.shape[2],
        tmin=tmin,
    )


def _events(
    onsets: np.ndarray, labels: Labels, codes: np.ndarray | None, selections: np.ndarray | None
) -> Events:
    if labels is None:
        markers = np.full(onsets.size, "flash") if codes is None else np.ravel(codes)
        return listed_events(onsets, markers, codes, selections)
    markers = np.ravel(labels)
    if markers.dtype.kind == "f" and not np.isfinite(markers).all():
        raise P300EdgeError("a label is not a number; give 1 for a target and 0 for a non-target")
    if markers.dtype.kind == "b":
        markers = markers.astype(int)
    if markers.dtype.kind in "fiu" and len(np.unique(markers)) == 1 and markers[0] in (0, 1):
        markers = class_markers(markers)
    return listed_events(onsets, markers, codes, selections)
