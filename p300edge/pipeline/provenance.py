"""Where a detector came from: the record in its bundle's manifest."""

from __future__ import annotations

import platform
from collections.abc import Sequence
from dataclasses import fields
from importlib import metadata
from pathlib import Path
from typing import Any

from p300edge import __version__
from p300edge.data.leaks import file_sha256
from p300edge.data.readers.recorded import SIMULATED_FORMAT
from p300edge.data.recording import Recording
from p300edge.train.settings import TrainSettings

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "torch", "ziglang")


def describe_inputs(recordings: Sequence[Recording], role: str) -> list[dict[str, Any]]:
    """An entry for each recording. Folders are left out of names, as they often hold a person's."""
    return [
        {
            "name": Path(recording.name).name,
            "role": role,
            "sha256": file_sha256(recording),
            "flashes": len(recording.flashes),
            "targets": int((recording.flashes.label == 1).sum()),
        }
        for recording in recordings
    ]


def describe_settings(settings: TrainSettings, *, fit_all: bool) -> dict[str, Any]:
    """The settings as JSON values, with a name in place of a path or a builder."""
    described = {field.name: getattr(settings, field.name) for field in fields(settings)}
    for name in ("model", "teacher"):
        if callable(value := described[name]):
            described[name] = getattr(value, "__name__", "custom")
        elif value is not None:
            described[name] = Path(value).name
    return described | {"fit_all": fit_all}


def is_simulated(recording: Recording) -> bool:
    """Whether it is the simulator's, or a recording of the simulated wearer."""
    made_here = recording.path is None and recording.name == "simulated"
    return made_here or recording.format == SIMULATED_FORMAT


def versions() -> dict[str, str]:
    """Of p300edge, Python and the libraries that a model's weights depend on."""
    return {
        "p300edge": __version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in _LIBRARIES},
    }
