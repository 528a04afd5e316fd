"""A labels file: a table that gives each recording its own target marker."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from p300edge.data.labels.markers import describe_markers, marker_key
from p300edge.data.readers.text import read_cells
from p300edge.runtime.channels import name_words
from p300edge.runtime.errors import P300EdgeError

_FILE_WORDS = {"file", "filename", "recording", "path", "name"}
_TARGET_WORDS = {"target", "targets", "marker", "label", "digit"}
_BESIDE = ("labels.csv", "labels.tsv")


@dataclass(frozen=True)
class LabelTable:
    """Rows of (recording, target markers)."""

    path: Path
    rows: tuple[tuple[str, tuple[str, ...]], ...]

    def targets(self, recording: Path, run: str) -> tuple[str, ...]:
        """Of the row that names the longest ending of the path, with or without its suffix."""
        path = recording.absolute()
        forms = [path, path.with_suffix("")]
        forms += [form.with_name(f"{form.name}:{run}") for form in forms if run]
        endings = [PurePosixPath(form.as_posix().casefold()).parts for form in forms]
        found: dict[int, list[tuple[str, ...]]] = {}
        for name, targets in self.rows:
            parts = PurePosixPath(name.replace("\\", "/").casefold()).parts
            if parts and any(ending[-len(parts) :] == parts for ending in endings):
                found.setdefault(len(parts), []).append(targets)
        best = found[max(found)] if found else [()]
        if len({frozenset(map(marker_key, targets)) for targets in best}) > 1:
            given = describe_markers(" ".join(targets) for targets in best)
            raise P300EdgeError(f"{self.path} gives it conflicting targets, {given}; keep one row")
        return best[0]


def read_label_table(path: Path) -> LabelTable:
    """Columns `file` and `target`; with no header, the file and then its targets."""
    if not path.is_file():
        raise P300EdgeError(f"the labels file {path} does not exist; check the path")
    try:
        rows = [row for row in read_cells(path) if len(row) > 1]
    except P300EdgeError as error:
        raise P300EdgeError(f"{path}: {error}") from None
    for i, header in enumerate(rows[:20]):
        files, targets = _columns(header, _FILE_WORDS), _columns(header, _TARGET_WORDS)
        targets = _columns(header, {"target", "targets"}) or targets
        if files and targets and files[0] not in targets and "." not in header[files[0]]:
            wanted = [files[0], *targets]
            rows = [[row[c] if c < len(row) else "" for c in wanted] for row in rows[i + 1 :]]
            break
    if not rows:
        raise P300EdgeError(f"the labels file {path} needs two columns, `file` and `target`")
    return LabelTable(path, tuple((row[0], tuple(filter(None, row[1:]))) for row in rows))


def table_beside(recording: Path) -> LabelTable | None:
    """The `labels.csv` in a recording's folder, if there is one that can be read."""
    for name in _BESIDE:
        try:
            return read_label_table(recording.with_name(name))
        except P300EdgeError:
            continue
    return None


def _columns(header: Sequence[str], words: set[str]) -> list[int]:
    return [i for i, cell in enumerate(header) if words & set(name_words(cell).split())]
