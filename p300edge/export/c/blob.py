"""The blob: everything that training changes, as the bytes of one C struct.

Version 2 is version 1 with a tail, and has the same fingerprint, so that its C takes both. Any
other change to the order or meaning of the bytes needs a new version.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from p300edge.export.c.step import Step
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.evidence import evidence_line
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.graph import Graph
from p300edge.runtime.ops import Conv, Op

MAGIC = int.from_bytes(b"P3EW", "little")
HEADER = ("magic", "version", "fingerprint", "bytes", "crc")
SLOPE_LIMIT = 2**22
LOG_ODDS_LIMIT = 2**28
DELAY_LIMIT = 2**20
TAIL = ("delay_samples", "artefact_weights", "stand_ins")

# The struct's members in order. Each is a whole number of words, so C adds no padding.
Members = dict[str, np.ndarray]


def blob_members(
    front_end: FrontEnd, graph: Graph, calibration: Calibration, steps: Sequence[Step]
) -> Members:
    """The struct's members, header included. It is of version 2 if the front end is safeguarded."""
    slope, offset = evidence_line(calibration, graph.scales[-1])
    words: dict[str, int | np.ndarray] = {
        "llr_slope_q16": slope,
        "llr_offset_q16": offset,
        "prior_log_odds_q16": round(calibration.prior_log_odds * 2**16),
        "clip": front_end.clip,
        "gain": front_end.gain,
        "multiplier": front_end.multiplier,
        "offset": front_end.offset,
        "sections": front_end.sections,
    }
    body = {name: np.asarray(value, np.int32) for name, value in words.items() if np.size(value)}
    for i, step in enumerate(steps):
        arrays = {f"weight{i}": step.weight, f"table{i}": step.table}
        body |= {name: array for name, array in arrays.items() if array is not None}
    if any(len(step.rescale) for step in steps):  # last, since kernels read on past their weights
        body["rescale"] = np.concatenate([step.rescale for step in steps])
    version, fingerprint = 1, _fingerprint(front_end, graph, body)
    if front_end.safeguarded:
        version, body = 2, body | _tail(front_end)
    data = to_bytes(body)
    header = MAGIC, version, fingerprint, 4 * len(HEADER) + len(data), zlib.crc32(data)
    return {n: np.asarray(value, np.uint32) for n, value in zip(HEADER, header, strict=True)} | body


def _tail(front_end: FrontEnd) -> Members:
    stand_ins = np.asarray(front_end.stand_ins, np.int16).ravel()
    values = (
        np.asarray(front_end.delay_samples, np.int32),
        np.asarray(front_end.artefact_weights, np.int16),
        np.pad(stand_ins, (0, len(stand_ins) % 2)),
    )
    return dict(zip(TAIL, values, strict=True))


def version_1_bytes(members: Members) -> int:
    """The length of a blob of version 1 for the same shapes."""
    return sum(array.nbytes for name, array in members.items() if name not in TAIL)


def to_bytes(members: Members) -> bytes:
    """The members end to end, little-endian."""
    return b"".join(a.astype(a.dtype.newbyteorder("<")).tobytes() for a in members.values())


def _fingerprint(front_end: FrontEnd, graph: Graph, body: Members) -> int:
    """Of all that the generated code takes for granted."""
    facts = (
        *(front_end.channels, float(front_end.rate_hz), front_end.decimation),
        *(bool(front_end.common_average), graph.shapes),
        [(_geometry(node.op), node.inputs) for node in graph.nodes],
        [(name, array.dtype.name, array.shape) for name, array in body.items()],
    )
    return zlib.crc32(json.dumps(facts, default=int).encode())


def _geometry(op: Op) -> object:
    if isinstance(op, Conv):
        return op.weight.shape, bool(op.depthwise), op.stride, op.dilation, op.pad
    return type(op).__name__, asdict(op)
