"""One module for each format. Each has `read(path) -> list[Contents]`, one item a run."""

from __future__ import annotations

import importlib
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from p300edge.data.limits import MAX_FILE_BYTES
from p300edge.data.readers.bids import with_sidecars
from p300edge.data.readers.contents import Contents
from p300edge.data.readers.dialect import holds_samples
from p300edge.runtime.errors import P300EdgeError

# Modules by the ending of a file's name. They are imported on use, as some need heavy libraries.
READERS = {
    ".csv": "delimited",
    ".tsv": "delimited",
    ".txt": "delimited",
    ".edf": "mne_files",
    ".bdf": "mne_files",
    ".gdf": "mne_files",
    ".vhdr": "mne_files",
    ".set": "mne_files",
    ".fif": "mne_files",
    ".fif.gz": "mne_files",
    ".xdf": "xdf",
    ".dat": "bci2000",
    ".mat": "matlab",
    ".npz": "npz",
}
_SIDECAR = re.compile(
    r"(?:^|[_.-])(?:events|channels|electrodes|scans|sessions|participants|physio|beh)\.[tc]sv$|"
    r"^(?:readme|licen[cs]e|changes|labels)\b"
)


def is_sidecar(path: Path) -> bool:
    """Whether a file in a folder of recordings only describes them, or continues another."""
    name = path.name.lower()
    if part := re.fullmatch(r"(.*)-[0-9]+(\.fif)", path.name):
        first = path.with_name(part[1] + part[2])
        return first.is_file() and first.stat().st_size > 2**20 and _continues(first, path)
    if re.search(r"_split-(?!0*1_)[0-9]+_.*\.fif$", name) or _SIDECAR.search(name):
        return True
    return READERS.get(path.suffix.lower()) == "delimited" and not holds_samples(path)


def _continues(first: Path, path: Path) -> bool:
    """MNE ends each part of a split FIF file with the name of the next."""
    with first.open("rb") as file:
        file.seek(-4096, 2)
        return path.name.encode() in file.read()


@contextmanager
def read_contents(path: Path, rate_hz: float | None) -> Iterator[list[Contents]]:
    """The runs of a file, whose samples are to be read inside the `with` block."""
    size = path.stat().st_size
    if not size:
        raise P300EdgeError("the file is empty")
    if size > MAX_FILE_BYTES:
        raise P300EdgeError(
            f"its {size / 2**30:.1f} GiB are past the limit of {MAX_FILE_BYTES >> 30} GiB; "
            "use fewer channels, a lower rate or a shorter recording"
        )
    name = path.name.lower()
    module = next((READERS[end] for end in READERS if name.endswith(end)), "delimited")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        runs = importlib.import_module(f"{__name__}.{module}").read(path)
        yield [with_sidecars(runs[0], path, rate_hz)] if len(runs) == 1 else runs
