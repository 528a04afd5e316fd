"""From the user's paths to the files that hold recordings."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from p300edge.data.readers import READERS, is_sidecar
from p300edge.data.readers.bcipy import TRIGGERS, session_files
from p300edge.data.readers.foreign import CONTINUOUS_NPZ
from p300edge.runtime.errors import P300EdgeError

# BIDS keeps other copies of the same recordings in these.
_SKIPPED_FOLDERS = {"derivatives", "sourcedata", "code", "stimuli", "__MACOSX"}


@dataclass(frozen=True)
class RunPath:
    """A file, and the run of it that is wanted; all of them if `run` is empty."""

    path: Path
    run: str = ""


def find_runs(paths: Iterable[str | Path], labels: Path | None = None) -> list[RunPath]:
    """Folders are searched in sorted order. A file that is given twice is read once."""
    found: dict[tuple[Path, str], RunPath] = {}
    for given in map(Path, paths):
        for source in _in_folder(given, labels) if given.is_dir() else [_file(given)]:
            found.setdefault((source.path.resolve(), source.run), source)
    if not found:
        raise P300EdgeError("no recording is given")
    return [source for (path, run), source in found.items() if not run or (path, "") not in found]


def _file(given: Path) -> RunPath:
    stem, _, run = given.name.rpartition(":")
    if not given.exists() and stem and given.with_name(stem).is_file():
        return RunPath(given.with_name(stem), run)
    if not given.exists():
        raise P300EdgeError(f"{given} does not exist; check the path")
    if not given.is_file():
        raise P300EdgeError(f"{given} is not a regular file; save the recording to one")
    return RunPath(_header_of(given) or given)


def _header_of(path: Path) -> Path | None:
    """The file to open for a part of a BrainVision, EEGLAB or BciPy recording."""
    if path.name.lower() == TRIGGERS:
        return next(iter(session_files(path.parent)), None)
    suffix = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}.get(
        path.suffix.lower()
    )
    return path.with_suffix(suffix) if suffix and path.with_suffix(suffix).is_file() else None


def _in_folder(folder: Path, labels: Path | None) -> list[RunPath]:
    paths = []
    for parent, folders, names in os.walk(folder, onerror=_raise):
        folders[:] = [f for f in folders if f not in _SKIPPED_FOLDERS and not f.startswith(".")]
        if session := session_files(Path(parent)):
            folders[:], names = [], [path.name for path in session]
        paths += [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
    sources = [
        RunPath(path)
        for path in sorted(paths, key=_natural_order)
        if path.name.lower().endswith(tuple(READERS))
        and path.is_file()
        and _header_of(path) is None
        and not (labels and path.resolve() == labels.resolve())
        and not is_sidecar(path)
    ]
    if not sources:
        raise P300EdgeError(
            f"the folder {folder} holds no recording; those read end in {' '.join(READERS)}, "
            f"and any other format can be saved as {CONTINUOUS_NPZ}"
        )
    return sources


def _natural_order(path: Path) -> list[str]:
    """`run2` comes before `run10`."""
    return [re.sub(r"[0-9]+", lambda number: number[0].zfill(20), part) for part in path.parts]


def _raise(error: OSError) -> None:
    raise error
