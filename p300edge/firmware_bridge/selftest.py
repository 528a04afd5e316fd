"""What the firmware's self-test must give, by the NumPy reference.

The twin of `device/p300_selftest.c`.
"""

from __future__ import annotations

import struct
import zlib

import numpy as np

from p300edge.runtime.bundle import Bundle
from p300edge.runtime.evidence import evidence_line
from p300edge.runtime.frontend import Filter
from p300edge.runtime.reference import ReferenceEngine

_ROW_BITS = np.repeat(np.arange(1, 31), 8)
_EPOCH_BITS = np.arange(5, 9)


def self_test_crc(bundle: Bundle) -> int:
    """The CRC-32 that a board with the bundle's weights must answer to `SELF_TEST`."""
    front_end, graph = bundle.front_end, bundle.int8_graph()
    channels = len(front_end.channels)
    row_bits = _ROW_BITS.repeat(channels)
    noise = _noise(np.concatenate([row_bits, _EPOCH_BITS.repeat(front_end.samples * channels)]))

    levels = Filter(front_end)(noise[: len(row_bits)].reshape(-1, channels))
    rows = np.hstack([levels.astype("<i2").view(np.int8), front_end.to_int8(levels)])

    epochs = noise[len(row_bits) :].astype(np.int8).reshape(-1, front_end.samples, channels)
    logits = ReferenceEngine(graph)(epochs.transpose(0, 2, 1)).tolist()
    slope, offset = evidence_line(bundle.calibration, graph.scales[-1])
    results = b"".join(struct.pack("<ii", logit, slope * logit + offset) for logit in logits)
    return zlib.crc32(rows.tobytes() + results)


def _noise(bits: np.ndarray) -> np.ndarray:
    x = np.arange(1, len(bits) + 1, dtype=np.uint32) * np.uint32(0x9E3779B1)
    x = (x ^ x >> np.uint32(15)) * np.uint32(0x85EBCA6B)
    return ((x.astype(np.int64) >> 32 - bits) - (1 << bits - 1)).astype(np.int32)
