"""A serial port, or any other URL that pyserial opens."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager

from p300edge.runtime.errors import P300EdgeError

_DEFAULT_BAUD = 115200
_POLL_S = 0.05
_WRITE_TIMEOUT_S = 10


class SerialLine:
    """`port` may end in `@BAUD`."""

    def __init__(self, port: str) -> None:
        try:
            import serial
        except ImportError as error:
            raise P300EdgeError(
                "a serial port needs pyserial; run: pip install pyserial"
            ) from error
        url, at, baud = port.rpartition("@")
        if not at:
            url, baud = port, str(_DEFAULT_BAUD)
        if not baud.isdecimal() or not 0 < int(baud) < 2**31:
            raise P300EdgeError(f"{baud!r} is not a baud rate; give one like {url}@921600")
        self._name = url
        try:
            # The timeout stays fixed, since changing it reconfigures a real port.
            self._port = serial.serial_for_url(
                url, int(baud), timeout=_POLL_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except (OSError, ValueError) as error:
            number = getattr(error, "errno", None)
            raise P300EdgeError(
                f"cannot open {url}: {os.strerror(number) if number else error}; check its name "
                "(python -m serial.tools.list_ports) and that no other program is using it"
            ) from error

    def write(self, data: bytes) -> None:
        with self._connected():
            self._port.write(data)

    def read(self, timeout_s: float) -> bytes:
        with self._connected():
            for _ in range(1 + int(timeout_s / _POLL_S)):
                if received := self._port.read(max(1, self._port.in_waiting)):
                    return received
        return b""

    def close(self) -> None:
        self._port.close()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise P300EdgeError(f"lost {self._name} ({error}); connect it and try again") from error
