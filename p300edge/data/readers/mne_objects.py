"""MNE's `Raw` and `Epochs`, whatever file they came from."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from p300edge.data.channels import bad_channel_notes
from p300edge.data.labels.events import Events, join_events, listed_events
from p300edge.data.labels.markers import marker_key
from p300edge.data.limits import CHUNK_VALUES, check_size
from p300edge.data.readers.columns import column_events
from p300edge.data.readers.contents import Contents, LazySignal
from p300edge.data.readers.foreign import parsing
from p300edge.runtime.channels import is_electrode, is_trigger
from p300edge.runtime.errors import P300EdgeError

_BREAK = re.compile(r"boundary|new segment|bad_acq_skip", re.IGNORECASE)
_COMPOSITE = ("STI 014", "STI101")  # each sums a set of single lines


@contextmanager
def quiet_mne() -> Iterator[list[warnings.WarningMessage]]:
    """Keeps MNE off the terminal, and collects its warnings."""

    def drop(record: object) -> bool:
        return False

    # At any quieter level MNE would not raise its warnings at all.
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("WARNING"):
        warnings.simplefilter("always")
        mne.utils.logger.addFilter(drop)
        try:
            yield caught
        finally:
            mne.utils.logger.removeFilter(drop)


def mne_contents(instance: Any, format_name: str = "MNE") -> Contents:
    """Samples are in volts, as MNE has them."""
    if isinstance(instance, mne.BaseEpochs):
        return _epochs(instance, f"{format_name} epochs")
    if not isinstance(instance, mne.io.BaseRaw):
        raise P300EdgeError(f"expected MNE Raw or Epochs, not {type(instance).__name__}")
    return raw_contents(instance, format_name, np.ones(len(instance.ch_names)))


def raw_contents(raw: Any, format_name: str, applied: np.ndarray) -> Contents:
    """`applied` is what MNE multiplied each channel by, which a trigger channel must lose again."""
    names, kinds = raw.ch_names, raw.get_channel_types()

    def read(start: int, stop: int) -> np.ndarray:
        with parsing(format_name), quiet_mne():
            return raw.get_data(start=start, stop=stop).T

    samples = LazySignal(raw.n_times, len(names), read)
    triggers = [i for i, name in enumerate(names) if name in _COMPOSITE][:1] or [
        i
        for i, name in enumerate(names)
        if kinds[i] == "stim" or (is_trigger(name) and not is_electrode(name))
    ]
    annotations = annotation_events(raw)
    breaks = np.array([bool(_BREAK.search(marker)) for marker in annotations.marker], bool)
    levels = _levels(samples, triggers, applied)
    # BioSemi keeps the amplifier's own status above the 16 bits of the triggers.
    levels = [
        np.mod(level, 2**16) if names[i] == "Status" and np.abs(level).max() >= 2**16 else level
        for i, level in zip(triggers, levels, strict=True)
    ]
    pulses = column_events({names[i]: level for i, level in zip(triggers, levels, strict=True)})
    return replace(
        _described(raw, format_name, samples, join_events([annotations, pulses])),
        gaps=annotations.onset[breaks],
    )


def annotation_events(raw: Any) -> Events:
    """A `Raw`'s annotations, at their nearest samples."""
    annotations = raw.annotations
    onsets = (annotations.onset - raw.first_time) * raw.info["sfreq"]
    markers = [str(text).removeprefix("Stimulus/") for text in annotations.description]
    return listed_events(onsets, markers)


def _levels(samples: LazySignal, triggers: list[int], applied: np.ndarray) -> list[np.ndarray]:
    if not triggers or not samples.n_samples:
        return [np.zeros(1) for _ in triggers]
    rows = max(1, CHUNK_VALUES // samples.n_channels)
    stretches = [
        samples.read(start, min(start + rows, samples.n_samples))[:, triggers]
        for start in range(0, samples.n_samples, rows)
    ]
    levels = []
    for level in (np.concatenate(stretches) / applied[triggers]).T:
        # A writer may have scaled it as if it were EEG, and stored it with some rounding.
        level = level * 1e6 if 0 < np.nanmax(np.abs(level)) < 0.1 else level
        levels.append(np.rint(level))
    return levels


def _epochs(epochs: Any, format_name: str) -> Contents:
    check_size(len(epochs.events) * len(epochs.times), len(epochs.ch_names))
    with parsing(format_name):
        data = epochs.get_data(copy=False)  # before the events, since it drops rejected epochs
    names = {number: name for name, number in epochs.event_id.items()}
    numbers = epochs.events[:, 2].tolist()
    events = listed_events(np.arange(len(data)) * data.shape[2], [names[n] for n in numbers])
    aliases = frozenset((str(n), name) for n, name in names.items() if marker_key(name) != str(n))
    return replace(
        _described(
            epochs, format_name, LazySignal.of_epochs(data), replace(events, aliases=aliases)
        ),
        epoch_samples=data.shape[2],
        tmin=float(epochs.tmin),
    )


def _described(instance: Any, format_name: str, samples: LazySignal, events: Events) -> Contents:
    kinds, bad = instance.get_channel_types(), instance.info["bads"]
    eeg = ("eeg",) if "eeg" in kinds else ("misc", "seeg", "ecog", "csd")
    return Contents(
        format=format_name,
        samples=samples,
        events=events,
        names=instance.ch_names,
        not_eeg=[i for i, kind in enumerate(kinds) if kind not in eeg],
        unit="V",
        to_uv=1e6,
        rate_hz=float(instance.info["sfreq"]),
        notes=bad_channel_notes(bad),
    )
