"""A bundle's streaming C, compiled for this machine."""

import ctypes
from ctypes import byref, c_int8, c_int16, c_int32, c_uint8, c_uint16, c_uint32
from pathlib import Path

import numpy as np

from p300edge.toolchain import load_c

SHIM = Path(__file__).parent / "export/c_stream/shim.c"


class CFlash(ctypes.Structure):
    _fields_ = (
        ("onset", c_uint32),
        ("code", c_uint16),
        ("evidence", c_int16),
        ("logit", c_int8),
        ("flags", c_uint8),
        ("weighed", c_uint8),
    )


def raw_counts(front_end, signal_uv):
    counts = np.where(np.isfinite(signal_uv), front_end.to_counts(signal_uv), -(2**31))
    return np.ascontiguousarray(counts, np.int32)


class CStream:
    def __init__(self, bundle):
        self.bundle, folder = bundle, bundle.path / "c"
        self.c = load_c([*folder.glob("*.c"), SHIM], ["-I", str(folder)])
        self._stream, self._arena = (byref(c_int32.in_dll(self.c, n)) for n in ("stream", "arena"))
        self.history, self.markers = (
            c_int32.in_dll(self.c, n).value for n in ("history", "markers")
        )

    def start(self, first=0):
        self.c.start(c_uint32(first))

    def push(self, signal_uv):
        self.c.push_rows(raw_counts(self.bundle.front_end, signal_uv).ctypes, len(signal_uv))

    def mark(self, onset, code=0):
        return self.c.p300_stream_mark(self._stream, c_uint32(int(onset)), code)

    def call(self, name, *arguments):
        return self.c[f"p300_stream_{name}"](self._stream, *arguments)

    def poll(self, function="p300_stream_poll"):
        flashes = []
        while self.c[function](self._stream, self._arena, byref(flash := CFlash())):
            flashes.append(flash)
        return flashes

    def flush(self):
        return self.poll("p300_stream_flush")

    def replay(self, signal_uv, onsets, gaps=(), first=0):
        """Marks each flash as its first sample comes, as a headset does."""
        self.start(first)
        flashes, marks = [], np.bincount(onsets, minlength=len(signal_uv))
        for sample in range(len(signal_uv)):
            for _ in range(marks[sample]):
                assert self.mark(first + sample)
            if sample in gaps:
                self.c.p300_stream_gap(self._stream)
            self.push(signal_uv[sample : sample + 1])
            flashes += self.poll()
        return flashes + self.flush()


def logits_and_flags(flashes):
    return [flash.logit for flash in flashes], [flash.flags for flash in flashes]
