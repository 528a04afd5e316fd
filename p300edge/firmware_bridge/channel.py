"""Requests and replies over a line that may lose, damage or delay bytes."""

from __future__ import annotations

import os
import struct
import time
from typing import NamedTuple, Protocol

from p300edge.firmware_bridge import protocol
from p300edge.firmware_bridge.framing import FrameReader, frame
from p300edge.firmware_bridge.protocol import REPLY_HEADER, REQUEST_HEADER, Command
from p300edge.runtime.errors import P300EdgeError

# Seconds to wait after each try. The first contact allows for a boot loader that runs when the
# port opens; later ones for a slow core with a queue of epochs, or for erasing flash.
_FIRST_WAITS_S = (0.5,) * 12
_WAITS_S = (0.5,) * 12 + (1, 2, 4, 8, 8)


class Line(Protocol):
    """A byte stream to a board."""

    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """What has come, as soon as there is any; empty if nothing comes in time."""

    def close(self) -> None: ...


class Reply(NamedTuple):
    status: int
    weights_crc: int
    payload: bytes


class Channel:
    """Sends a request until its reply comes. The firmware carries it out only once."""

    def __init__(self, line: Line, name: str) -> None:
        self.name, self._line, self._reader = name, line, FrameReader()
        # Random, so that a reply meant for an earlier program is not taken for ours.
        self._sequence = int.from_bytes(os.urandom(4), "little")
        self._heard = False

    def ask(self, command: Command, *fields: int, data: bytes = b"") -> Reply:
        self._sequence = (self._sequence + 1) % 2**32
        header = REQUEST_HEADER.pack(protocol.VERSION, command.number, self._sequence)
        request = frame(header + struct.pack(command.fields, *fields) + data)
        for wait_s in _WAITS_S if self._heard else _FIRST_WAITS_S:
            self._line.write(request)
            if reply := self._await(command, time.monotonic() + wait_s):
                self._heard = True
                return reply
        if self._heard:
            raise P300EdgeError(f"{self.name} stopped answering; check its cable and its power")
        raise P300EdgeError(
            f"{self.name} does not answer; check the port, the baud rate (PORT@BAUD) and that "
            "the board runs the firmware from `p300edge firmware`"
        )

    def _await(self, command: Command, deadline: float) -> Reply | None:
        while received := self._line.read(max(0.0, deadline - time.monotonic())):
            for message in self._reader(received):
                if reply := self._as_reply(command, message):
                    return reply
            if time.monotonic() > deadline:
                break
        return None

    def _as_reply(self, command: Command, message: bytes) -> Reply | None:
        if len(message) < REPLY_HEADER.size:
            return None
        version, number, sequence, status, weights_crc = REPLY_HEADER.unpack_from(message)
        if (number, sequence) != (command.number | protocol.IS_REPLY, self._sequence):
            return None
        if version != protocol.VERSION:
            fix = "upgrade p300edge" if version > protocol.VERSION else "reflash the board"
            raise P300EdgeError(
                f"{self.name} speaks protocol version {version}, not {protocol.VERSION}; {fix}"
            )
        return Reply(status, weights_crc, message[REPLY_HEADER.size :])
