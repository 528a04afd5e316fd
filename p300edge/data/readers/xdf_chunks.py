"""The chunks of an XDF file, in the order in which they were written.

pyxdf believes their sizes and forgets their order. That order is the only witness to how a stream
in Unix time lies against one in LSL time.
"""

from __future__ import annotations

import io
import math
import re
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, NamedTuple

from p300edge.data.labels.marker_streams import is_unix_time
from p300edge.data.limits import check_claim, check_size

_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET = 2, 3, 4
_MAX_UNFINISHED_BYTES = 2**20  # of the chunk that a recorder was writing when it stopped


class Chunk(NamedTuple):
    """A stream's samples from `start` to `stop`, or else a reading of the recorder's clock."""

    stream: int
    start: int = 0
    stop: int = 0
    clock_s: float = math.nan


def read_chunks(path: Path) -> tuple[list[Chunk], list[str]]:
    """The chunks and any note. Sizes that are false or too great are refused."""
    size = path.stat().st_size
    widths: dict[int, int] = {}
    totals: dict[int, int] = {}
    chunks: list[Chunk] = []
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise ValueError("it does not begin with XDF:")
        while file.tell() < size:
            length = _length(file)
            end = file.tell() + length
            if end > size:
                if length > _MAX_UNFINISHED_BYTES or not totals:
                    check_claim(end, size)
                return chunks, ["it ends part of the way through a chunk, which is ignored"]
            body = io.BytesIO(file.read(min(length, 2**16)))
            tag, stream = (int.from_bytes(body.read(n), "little") for n in (2, 4))
            if tag == _STREAM_HEADER:
                count = re.search(rb"<channel_count>\s*([0-9]+)", body.read())
                widths[stream] = int(count[1]) if count else 1
                check_size(0, widths[stream])
            elif tag == _SAMPLES:
                n_samples, width, start = (
                    _length(body),
                    widths.get(stream, 1),
                    totals.get(stream, 0),
                )
                check_claim(n_samples * (width + 1), length)
                totals[stream] = start + n_samples
                check_size(totals[stream], width)
                chunks += [Chunk(stream, start, totals[stream])] * (n_samples > 0)
            elif tag == _CLOCK_OFFSET and length == 22:
                chunks.append(Chunk(stream, clock_s=sum(struct.unpack("<2d", body.read(16)))))
            file.seek(end)
    return chunks, []


def unix_lead_s(written: Iterable[tuple[float, float]]) -> tuple[float, float]:
    """The least and the most by which Unix time can be ahead of LSL time.

    Args:
        written: For each chunk in order, the earliest and the latest time at which it can have
            been written, on either clock.
    """
    least, most = -math.inf, math.inf
    unix_s = lsl_s = -math.inf  # what each clock is known to have passed
    for earliest, latest in written:
        if is_unix_time(earliest):
            most, unix_s = min(most, latest - lsl_s), max(unix_s, earliest)
        else:
            least, lsl_s = max(least, unix_s - latest), max(lsl_s, earliest)
    return least, most


def _length(file: BinaryIO) -> int:
    width = int.from_bytes(file.read(1), "little")
    if width not in (1, 4, 8):
        raise ValueError("a chunk has no length")
    return int.from_bytes(file.read(width), "little")
