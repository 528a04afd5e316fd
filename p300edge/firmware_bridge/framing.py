"""Frames on the serial line: a zero, the message and its CRC-32 in COBS, and a zero.

The twin of `device/p300_frame.c`.
"""

from __future__ import annotations

import zlib

_LONGEST_BLOCK = 254
_LONGEST_FRAME = 2**20


def frame(message: bytes) -> bytes:
    """The bytes that carry a message on the line."""
    encoded = bytearray(1)
    for run in (message + _crc(message)).split(b"\0"):
        for start in range(0, len(run) + 1, _LONGEST_BLOCK):
            block = run[start : start + _LONGEST_BLOCK]
            encoded += bytes([len(block) + 1]) + block
    return bytes(encoded + b"\0")


class FrameReader:
    """Picks the sound messages out of what a line delivers, however it is cut up."""

    def __init__(self) -> None:
        self._partial = b""

    def __call__(self, received: bytes) -> list[bytes]:
        """The messages that these bytes complete."""
        *whole, partial = (self._partial + received).split(b"\0")
        self._partial = partial[-_LONGEST_FRAME:]
        return [message for encoded in whole if (message := _message(encoded))]


def _message(encoded: bytes) -> bytes | None:
    decoded, at = bytearray(), 0
    while at < len(encoded):
        block = encoded[at + 1 : at + encoded[at]]
        at += encoded[at]
        decoded += block
        if at < len(encoded) and len(block) < _LONGEST_BLOCK:
            decoded.append(0)
    message = bytes(decoded[:-4])
    return message if at == len(encoded) and decoded[-4:] == _crc(message) else None


def _crc(message: bytes) -> bytes:
    return zlib.crc32(message).to_bytes(4, "little")
