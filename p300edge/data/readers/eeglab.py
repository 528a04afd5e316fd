"""EEGLAB through MNE, continuous or in epochs."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from p300edge.data.labels.events import listed_events
from p300edge.data.limits import check_claim, check_size
from p300edge.data.readers.contents import Contents
from p300edge.data.readers.matfile import load_variables
from p300edge.data.readers.mne_objects import mne_contents, raw_contents
from p300edge.runtime.errors import P300EdgeError


def read_eeglab(path: Path) -> Contents:
    """A `.set` file's continuous signal, or its epochs with the event at each one's time 0."""
    length, n_epochs, flashes = _checked_set(path)
    if n_epochs == 1:
        raw = mne.io.read_raw_eeglab(path)
        contents = raw_contents(raw, "EEGLAB", np.full(len(raw.ch_names), 1e-6))
    else:
        numbered = np.column_stack([np.arange(n_epochs) * length, np.ones((n_epochs, 2), int)])
        epochs = mne.read_epochs_eeglab(path, numbered, {"epoch": 1})
        events = listed_events([i * length for i, _ in flashes], [kind for _, kind in flashes])
        contents = replace(mne_contents(epochs, "EEGLAB"), events=events)
    return replace(contents, unit="uV")


def _checked_set(path: Path) -> tuple[int, int, list[tuple[int, Any]]]:
    """(samples in an epoch, epochs, (epoch, type) of each event that an epoch is locked to).

    MNE names an epoch after every event inside it, which mixes up flashes that overlap.
    """
    variables = load_variables(path)
    eeg = variables.get("EEG", variables)
    n_channels, length, n_epochs = (int(eeg[key]) for key in ("nbchan", "pnts", "trials"))
    check_size(length * n_epochs, n_channels)
    claimed = 4 * n_channels * length * n_epochs
    if isinstance(eeg["data"], str):
        beside = [path.with_name(Path(eeg["data"]).name), path.with_suffix(".fdt")]
        data = next((file for file in beside if file.is_file()), None)
        if data is None:
            raise P300EdgeError(f"its samples are in {beside[0].name}, which is not beside it")
        check_claim(claimed, data.stat().st_size)
    else:
        check_claim(claimed, 4 * np.size(eeg["data"]))
    if n_epochs == 1:
        return length, 1, []

    events = eeg["event"]
    if isinstance(events, dict):  # version 7.3 holds a list for each field
        events = [
            {"latency": a, "type": b}
            for a, b in zip(events["latency"], events["type"], strict=True)
        ]
    zero = -float(eeg["xmin"]) * float(eeg["srate"])
    flashes = []
    for event in events:
        position = (float(event["latency"]) - 1 - zero) / length
        if abs(position - round(position)) * length <= 1:
            flashes.append((round(position), np.asarray(event["type"]).item()))
    return length, n_epochs, flashes
