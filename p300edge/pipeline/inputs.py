"""From what a caller hands in to recordings that suit a model."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from p300edge.data.options import ReadOptions
from p300edge.data.read import (
    from_mne,
    match_recordings,
    read_recordings,
    reading_notes,
    require_labels,
)
from p300edge.data.recording import UNKNOWN, MarkerMap, Recording
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.train.frontend.planning import suited_to

# A file, a folder, a Recording, or MNE's Raw or Epochs; or a list of those.
Sources = Any
Note = Callable[[str], None]


def no_note(text: str) -> None:
    """Tells nobody."""


def as_list(sources: Sources) -> list[Any]:
    """One source or several, as a list."""
    return [*sources] if isinstance(sources, list | tuple) else [sources]


def load_recordings(sources: Sources, options: ReadOptions, note: Note) -> list[Recording]:
    """In order. Neighbouring paths are read together, as their markers inform each other."""
    recordings: list[Recording] = []
    paths: list[Path] = []
    for source in [*as_list(sources), None]:
        if isinstance(source, str | os.PathLike):
            paths.append(Path(source))
            continue
        recordings += read_recordings(paths, options) if paths else []
        paths = []
        if isinstance(source, Recording):
            recordings.append(source)
        elif hasattr(source, "ch_names"):
            recordings.append(from_mne(source, options))
        elif source is not None:
            raise P300EdgeError(
                f"a {type(source).__name__} is no recording; give a path or an MNE object, "
                "or wrap an array with from_array() or from_epochs()"
            )
    for text in reading_notes(recordings):
        note(text)
    return recordings


def has_labels(recording: Recording) -> bool:
    """Whether any flash is known to be a target or a non-target."""
    return bool((recording.flashes.label != UNKNOWN).any())


def labelled(recordings: Sequence[Recording], note: Note) -> list[Recording]:
    """Their labelled flashes, among which both classes must be. No recordings give none."""
    kept = require_labels(recordings) if recordings else []
    for recording in recordings:
        if not has_labels(recording):
            note(f"{recording.name} has no labels, so it is left out")
    return kept


def with_markers(options: ReadOptions, markers: MarkerMap) -> ReadOptions:
    """A model's markers stand in where the user names none."""
    if options.target or options.nontarget or markers == MarkerMap():
        return options
    return replace(
        options, target=markers.target, nontarget=markers.nontarget, markers_from_model=True
    )


def matched(
    recordings: Sequence[Recording], like: FrontEnd | Recording, note: Note
) -> list[Recording]:
    """With the channels of a model or of another recording, or an error that names what differs."""
    unnoted = [replace(recording, notes=()) for recording in recordings]
    if isinstance(like, FrontEnd):
        result = [suited_to(like, recording) for recording in unnoted]
    else:
        result = match_recordings(unnoted, like.channels, like.rate_hz)
    for text in reading_notes(result):
        note(text)
    return result
