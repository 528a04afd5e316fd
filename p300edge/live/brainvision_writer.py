"""Writes BrainVision by appending, so that the files are a whole recording at every moment."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import numpy as np

from p300edge.runtime.errors import P300EdgeError

_ENDINGS = (".eeg", ".vmrk", ".vhdr")


def header_path(out: Path) -> Path:
    """The `.vhdr` of a new recording: `out` itself, or a file in the folder `out`.

    Raises:
        P300EdgeError: If that would overwrite something, or cannot be written.
    """
    ending = out.suffix[1:]
    if ending != "vhdr" and ending.isalpha() and not out.is_dir():
        raise P300EdgeError(
            f"recordings are saved as BrainVision, not as .{ending}; give a folder, such as "
            f"{out.with_suffix('')}, or {out.with_suffix('.vhdr')}"
        )
    header = out if ending == "vhdr" else out / "recording.vhdr"
    if not header.name.isprintable() or header.name != header.name.strip():
        raise P300EdgeError(f"a header cannot name the file {header.name!r}; give a plainer name")
    for path in map(header.with_suffix, _ENDINGS):
        if os.path.lexists(path):
            raise _exists(path)
    nearest = next(path for path in header.absolute().parents if path.exists())
    if not nearest.is_dir():
        raise _exists(nearest)
    if not os.access(nearest, os.W_OK):
        raise P300EdgeError(f"{nearest} cannot be written to; save the recording elsewhere")
    return header


class BrainVisionWriter:
    """A header, microvolts as 32-bit floats, and markers. It opens only files that do not exist.

    Args:
        comment: One line for the header's comment.

    Attributes:
        n_samples: Written so far.
    """

    def __init__(self, header: Path, channels: Sequence[str], rate_hz: float, comment: str) -> None:
        self._paths = [header.with_suffix(ending) for ending in _ENDINGS]
        self.n_samples = self._n_markers = 0
        header.parent.mkdir(parents=True, exist_ok=True)
        self._files = []
        with ExitStack() as undo:
            for path in self._paths:
                try:
                    self._files.append(path.open("xb"))
                except FileExistsError:
                    raise _exists(path) from None
                undo.callback(path.unlink)
                undo.callback(self._files[-1].close)
            data, markers, _ = (path.name for path in self._paths)
            common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data}"]
            self._write(1, _lines(_title("Marker"), *common, "", "[Marker Infos]"))
            self._write(2, _header(common, markers, channels, rate_hz, comment))
            undo.pop_all()

    def add_samples(self, signal_uv: np.ndarray) -> None:
        """Append (n_samples, n_channels)."""
        with np.errstate(over="ignore"):
            self._write(0, signal_uv.astype("<f4").tobytes())
        self.n_samples += len(signal_uv)

    def add_marker(self, kind: str, text: str, sample: int, date: datetime | None = None) -> None:
        """Append a marker at a sample that is written already, counted from 0."""
        self._n_markers += 1
        stamp = f",{date:%Y%m%d%H%M%S%f}" if date else ""
        self._write(1, _lines(f"Mk{self._n_markers}={kind},{text},{sample + 1},1,0{stamp}"))

    def sync(self) -> None:
        """Put it all on the disk, against a power cut. A killed process needs none of this."""
        for file in self._files:
            os.fsync(file.fileno())

    def close(self, *, keep: bool = True) -> None:
        """Close the files, and delete them unless they are to be kept."""
        with ExitStack() as closing:
            for path, file in zip(self._paths, self._files, strict=True):
                if not keep:
                    closing.callback(path.unlink)
                closing.callback(file.close)
            self.sync()

    def _write(self, which: int, content: bytes) -> None:
        self._files[which].write(content)
        self._files[which].flush()


def _header(
    common: list[str], markers: str, channels: Sequence[str], rate_hz: float, comment: str
) -> bytes:
    names = (" ".join(name.split()).replace(",", r"\1") for name in channels)
    return _lines(
        _title("Header"),
        *common,
        f"MarkerFile={markers}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(channels)}",
        f"SamplingInterval={1e6 / rate_hz}",
        *("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32"),
        *("", "[Channel Infos]"),
        *(f"Ch{i}={name or f'Ch{i}'},,1,\N{MICRO SIGN}V" for i, name in enumerate(names, 1)),
        *("", "[Comment]", comment),
    )


def _title(kind: str) -> str:
    return f"Brain Vision Data Exchange {kind} File Version 1.0"


def _lines(*lines: str) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode(errors="replace")


def _exists(path: Path) -> P300EdgeError:
    return P300EdgeError(
        f"{path} exists, and is never overwritten; give the recording another name"
    )
