"""Requests and replies over a line that may lose, damage or delay bytes."""

from __future__ import annotations

import os
import struct
import time
from collections import deque
from typing import NamedTuple, Protocol

from p300edge.firmware_bridge import protocol
from p300edge.firmware_bridge.framing import FrameReader, frame
from p300edge.firmware_bridge.protocol import REPLY_HEADER, REQUEST_HEADER, Command
from p300edge.runtime.errors import P300EdgeError

# Seconds to wait after each try. The first contact allows for a boot loader that runs when the
# port opens; later ones for a slow core with a queue of epochs, or for erasing flash.
_FIRST_WAITS_S = (0.5,) * 12
_WAITS_S = (0.5,) * 12 + (1, 2, 4, 8, 8)
_HASTY_WAITS_S = (0.1, 0.15, 0.25, 0.5)
_MOST_REPORTS = 10_000  # minutes of them


class Line(Protocol):
    """A byte stream to a board."""

    def write(self, data: bytes) -> None:
        """Sends all of it."""

    def read(self, timeout_s: float) -> bytes:
        """What has come, as soon as there is any; empty if nothing comes in time."""

    def close(self) -> None:
        """Gives the port back."""


class Reply(NamedTuple):
    """A board's message, and the CRC of the weights that it had in force."""

    status: int
    weights_crc: int
    payload: bytes


class Channel:
    """Sends a request until its reply comes. The firmware carries it out only once.

    A `hasty` channel gives a board that has answered before only a second to do so again.
    """

    def __init__(self, line: Line, name: str, *, hasty: bool = False) -> None:
        self.name, self._line, self._reader = name, line, FrameReader()
        # Random, so that a reply meant for an earlier program is not taken for ours.
        self._sequence = int.from_bytes(os.urandom(4), "little")
        self._waits_s = _HASTY_WAITS_S if hasty else _WAITS_S
        self._heard = False
        self._reports: deque[bytes] = deque(maxlen=_MOST_REPORTS)

    def ask(self, command: Command, *fields: int, data: bytes = b"") -> Reply:
        """The reply to one request, whatever its status."""
        self._sequence = (self._sequence + 1) % 2**32
        header = REQUEST_HEADER.pack(protocol.VERSION, command.number, self._sequence)
        request = frame(header + struct.pack(command.fields, *fields) + data)
        for wait_s in self._waits_s if self._heard else _FIRST_WAITS_S:
            self._line.write(request)
            if reply := self._await(command, time.monotonic() + wait_s):
                self._heard = True
                return reply
        if self._heard:
            raise P300EdgeError(f"{self.name} stopped answering; check its cable and its power")
        raise P300EdgeError(
            f"{self.name} does not answer; check the port, the baud rate (PORT@BAUD; the RP2040 "
            "headset's is 921600) and that the board runs the firmware from `p300edge firmware`"
        )

    def reports(self, timeout_s: float) -> list[bytes]:
        """The payloads that a headset has sent unasked. It waits for bytes only if it has none."""
        if not self._reports:
            self._sort(self._line.read(timeout_s), None)
        reports = list(self._reports)
        self._reports.clear()
        return reports

    def _await(self, command: Command, deadline: float) -> Reply | None:
        while received := self._line.read(max(0.0, deadline - time.monotonic())):
            if reply := self._sort(received, command):
                return reply
            if time.monotonic() > deadline:
                break
        return None

    def _sort(self, received: bytes, awaited: Command | None) -> Reply | None:
        """Keeps the reports among these bytes, and returns the awaited reply if it is there."""
        reply = None
        for message in self._reader(received):
            if len(message) < REPLY_HEADER.size:
                continue
            version, number, sequence, status, weights_crc = REPLY_HEADER.unpack_from(message)
            number, payload = number ^ protocol.IS_REPLY, message[REPLY_HEADER.size :]
            if (version, number) == (protocol.VERSION, protocol.REPORT):
                self._reports.append(payload)
            elif awaited and (number, sequence) == (awaited.number, self._sequence):
                self._check_version(version)
                reply = Reply(status, weights_crc, payload)
        return reply

    def _check_version(self, version: int) -> None:
        if version != protocol.VERSION:
            fix = "upgrade p300edge" if version > protocol.VERSION else "reflash the board"
            raise P300EdgeError(
                f"{self.name} speaks protocol version {version}, not {protocol.VERSION}; {fix}"
            )
