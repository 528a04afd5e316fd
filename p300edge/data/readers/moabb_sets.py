"""The P300 data sets of MOABB, which is an extra."""

from __future__ import annotations

import contextlib
import difflib
import inspect
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from p300edge.data.labels.events import Events
from p300edge.data.readers.contents import Contents
from p300edge.data.readers.foreign import first_line, silenced
from p300edge.data.readers.mne_objects import annotation_events, mne_contents, quiet_mne
from p300edge.data.recording import UNKNOWN
from p300edge.runtime.errors import P300EdgeError

_FAKE = {"paradigm": "p300", "event_list": ("Target", "NonTarget"), "seed": 0}
# With what MOABB adds to each code, to keep it apart from the classes 1 and 2.
_CODE_CHANNELS = {"Flash": 2, "Flash stim": 2, "StimulusCode": 0}


def dataset_contents(name: str, subjects: Sequence[int]) -> list[Contents]:
    """One item for each run, called `subject/session/run`."""
    with silenced("moabb"), quiet_mne(), contextlib.redirect_stdout(sys.stderr):
        dataset = _dataset(name)
        known = dataset.subject_list
        if not subjects or not set(subjects) <= set(known):
            raise P300EdgeError(
                f"choose among the {len(known)} subjects of {name}, {min(known)} to {max(known)}, "
                "with --subject"
            )
        try:
            loaded = dataset.get_data(list(dict.fromkeys(subjects)))
        except Exception as error:
            raise P300EdgeError(
                f"MOABB could not download or load {name} ({first_line(error)}); if this machine "
                "is offline, connect once, or copy the data set into the folder $MNE_DATA"
            ) from error
        return [
            _run(raw, dataset, f"{subject}/{session}/{run}")
            for subject, sessions in loaded.items()
            for session, runs in sessions.items()
            for run, raw in runs.items()
        ]


def _dataset(name: str) -> Any:
    try:
        from moabb import datasets
        from moabb.datasets.base import BaseDataset
        from moabb.datasets.fake import FakeDataset
    except ImportError:
        raise P300EdgeError("--dataset needs MOABB: pip install 'p300edge[moabb]'") from None

    def key(text: str) -> str:
        return re.sub(r"[\W_]", "", text.casefold())

    classes: dict[str, Any] = {"FakeDataset": FakeDataset} | {
        title: item
        for title, item in inspect.getmembers(datasets, inspect.isclass)
        if issubclass(item, BaseDataset)
    }
    found = next((item for title, item in classes.items() if key(title) == key(name)), None)
    if found is None:
        close = ", ".join(difflib.get_close_matches(name, classes, 4, 0.5)) or "BNCI2014_008"
        raise P300EdgeError(f"MOABB has no data set {name!r}; it has, for instance, {close}")
    try:
        dataset: Any = found(**_FAKE) if found is FakeDataset else found()
    except Exception as error:
        raise P300EdgeError(f"MOABB could not open {name} ({first_line(error)})") from error
    if dataset.paradigm != "p300":
        raise P300EdgeError(f"{name} is a data set of {dataset.paradigm}; choose one of P300")
    return dataset


def _codes(raw: Any, events: Events) -> np.ndarray:
    """Each flash's stimulus code, from the channel that some data sets have for it."""
    name = next((name for name in _CODE_CHANNELS if name in raw.ch_names), None)
    if name is None:
        return events.code
    (levels,) = np.rint(raw.get_data(picks=[name]))
    codes = levels[events.onset.clip(0, len(levels) - 1)].astype(np.int64) - _CODE_CHANNELS[name]
    return np.where(codes > 0, codes, UNKNOWN)


def _run(raw: Any, dataset: Any, run: str) -> Contents:
    """MOABB annotates each flash with its class, shifted to the start of the data set's epoch."""
    events = annotation_events(raw)
    events = events[np.array([marker in dataset.event_id for marker in events.marker], bool)]
    shift = int(dataset.interval[0] * raw.info["sfreq"])
    aliases = frozenset((str(number), marker) for marker, number in dataset.event_id.items())
    events = replace(events, onset=events.onset - shift, aliases=aliases)
    events = replace(events, code=_codes(raw, events))
    return replace(mne_contents(raw, "MOABB"), events=events, run=run)
