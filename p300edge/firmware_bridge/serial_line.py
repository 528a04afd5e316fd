"""A serial port, or any other URL that pyserial opens."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager

from p300edge.runtime.errors import P300EdgeError

_DEFAULT_BAUD = 115200
_POLL_S = 0.05
_WRITE_TIMEOUT_S = 10
_BUFFER_BYTES = 2**18


class SerialLine:
    """A `Line` through pyserial. `port` may end in `@BAUD`."""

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
        self._name, scheme = url, url.lower().partition("://")[0]
        self._is_socket = scheme == "socket"
        write_timeout_s = None if scheme == "rfc2217" else _WRITE_TIMEOUT_S  # which refuses one
        try:
            # The timeout stays fixed, since changing it reconfigures a real port.
            self._port = serial.serial_for_url(
                url, int(baud), timeout=_POLL_S, write_timeout=write_timeout_s, exclusive=True
            )
        except Exception as error:  # each kind of URL has its own for a bad one
            number = getattr(error, "errno", None)
            raise P300EdgeError(
                f"cannot open {url}: {os.strerror(number) if number else error}; check its name "
                "(python -m serial.tools.list_ports) and that no other program is using it"
            ) from error
        if hasattr(self._port, "set_buffer_size"):  # Windows keeps only 4 kB of what comes
            self._port.set_buffer_size(rx_size=_BUFFER_BYTES)

    def write(self, data: bytes) -> None:
        """Sends all of it."""
        with self._connected():
            self._port.write(data)

    def read(self, timeout_s: float) -> bytes:
        """What has come, as soon as there is any; empty if nothing comes in time."""
        with self._connected():
            for _ in range(1 + int(timeout_s / _POLL_S)):
                if first := self._port.read(1):
                    return bytes(first + self._waiting())
        return b""

    def close(self) -> None:
        """Gives the port back."""
        self._port.close()

    def _waiting(self) -> bytes:
        if not self._is_socket:
            return self._port.read(self._port.in_waiting)
        self._port.timeout = 0  # its `in_waiting` is never more than 1
        try:
            return self._port.read(_BUFFER_BYTES)
        finally:
            self._port.timeout = _POLL_S

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise P300EdgeError(f"lost {self._name} ({error}); connect it and try again") from error
