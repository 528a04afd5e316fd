"""Where a detector came from, and the guard against testing it on what it was fitted to."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Mapping, Sequence
from dataclasses import fields
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from p300edge import __version__
from p300edge.data.recording import Recording
from p300edge.runtime.errors import P300EdgeError
from p300edge.train.settings import TrainSettings

# For the digest of each signal that a model has learnt from, how many of its first samples.
FittedOn = Mapping[str, int]

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "torch", "brevitas", "ziglang")
_DIGEST_ROWS = 4096


def signal_digest(recording: Recording) -> str:
    """Recognises a signal under another file name, or with its channels in another order."""
    rows = recording.signal_uv[:: max(1, len(recording.signal_uv) // _DIGEST_ROWS)]
    return hashlib.sha256(np.sort(rows.astype(np.float32), axis=1).tobytes()).hexdigest()[:16]


def refuse_repeats(training: Sequence[Recording], test: Sequence[Recording]) -> None:
    first_seen: dict[str, int] = {}
    recordings = [*training, *test]
    for index, recording in enumerate(recordings):
        first = first_seen.setdefault(signal_digest(recording), index)
        if first == index:
            continue
        name, other = recording.name, recordings[first].name
        name += f" (the same signal as {other})" if name != other else ""
        if first < len(training) <= index:
            raise P300EdgeError(f"{name} is given for both training and test; keep it in one")
        raise P300EdgeError(f"{name} is given twice; give each recording once")


def refuse_seen(test: Sequence[Recording], fitted_on: FittedOn) -> None:
    for recording in test:
        if recording.flashes.onset.min(initial=2**62) < fitted_on.get(signal_digest(recording), 0):
            raise P300EdgeError(
                f"{recording.name} cannot test this model, which (or whose teacher) was already "
                "trained on it; leave it out, or give --test a recording that is new to it"
            )


def describe_input(recording: Recording, role: str) -> dict[str, Any]:
    """Folders are left out of the name, as they often hold a person's."""
    sha256 = None
    if recording.path is not None and recording.path.is_file():
        with recording.path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    return {
        "name": Path(recording.name).name,
        "role": role,
        "sha256": sha256,
        "flashes": len(recording.flashes),
        "targets": int((recording.flashes.label == 1).sum()),
    }


def describe_settings(settings: TrainSettings) -> dict[str, Any]:
    described = {field.name: getattr(settings, field.name) for field in fields(settings)}
    if not isinstance(settings.model, str):
        described["model"] = getattr(settings.model, "__name__", "custom")
    if settings.teacher is not None:
        described["teacher"] = Path(settings.teacher).name
    return described


def versions() -> dict[str, str]:
    return {
        "p300edge": __version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in _LIBRARIES},
    }
