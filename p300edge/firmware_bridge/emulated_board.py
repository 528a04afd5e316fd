"""The reference image in Unicorn, booted from its vectors and reached only through its UART."""

from __future__ import annotations

import struct
import tempfile
import time
from collections import deque
from pathlib import Path

import unicorn
from unicorn import arm_const

from p300edge.firmware_bridge.image import Image, read_image
from p300edge.firmware_bridge.machine import Machine
from p300edge.firmware_bridge.package import build_reference
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError

# As in `library/extras/mps2-an386/board.c`.
_UART, _FPGA, _CORE_REGISTERS = 0x4000_4000, 0x4002_8000, 0xE000_0000
_UART_DATA, _RX_FULL, _CLOCK_HZ = 0, 2, 25_000_000
_PAGE, _STACK_BYTES, _NOWHERE = 0x1000, 0x1_0000, 0x1F00_0000


class EmulatedBoard:
    """A `Line` to an mps2-an386. Each write runs the firmware until it waits for more."""

    def __init__(self, image: Image, core: str) -> None:
        machine = Machine(core, image)
        self._uc, self._core = machine.uc, core
        self._vectors = struct.unpack("<II", machine.read(0, 8))
        self._uc.mem_map(self._vectors[0] - _STACK_BYTES, _STACK_BYTES)
        self._uc.mem_map(_CORE_REGISTERS, 16 * _PAGE)
        self._uc.mmio_map(_UART, _PAGE, self._read_uart, None, self._write_uart, None)
        self._uc.mmio_map(_FPGA, _PAGE, _read_counter, None, None, None)
        self._to_board: deque[int] = deque()
        self._to_host = bytearray()
        self.reset()

    @classmethod
    def of(cls, bundle: Bundle, core: str) -> EmulatedBoard:
        """Builds the bundle's reference firmware for a core, and boots it."""
        with tempfile.TemporaryDirectory() as folder:
            return cls(read_image(build_reference(bundle, Path(folder), core)), core)

    def reset(self) -> None:
        """As the reset button does: RAM keeps its contents."""
        stack, entry = self._vectors
        self._to_board.clear()
        self._uc.reg_write(arm_const.UC_ARM_REG_SP, stack)
        self._run(entry)

    def write(self, data: bytes) -> None:
        """Runs the firmware until it has taken all the bytes."""
        self._to_board.extend(data)
        self._run(self._uc.reg_read(arm_const.UC_ARM_REG_PC))

    def read(self, timeout_s: float) -> bytes:
        """What the firmware has written. It never waits, since the core runs only in `write`."""
        received, self._to_host = bytes(self._to_host), bytearray()
        return received

    def close(self) -> None:
        """Does nothing: there is no port."""

    def _run(self, address: int) -> None:
        """Unicorn returns at the instruction that waits for an interrupt."""
        try:
            self._uc.emu_start(address | 1, _NOWHERE)
        except unicorn.UcError as error:
            raise P300EdgeError(
                f"the firmware faulted on the simulated {self._core} ({error}); "
                "export the bundle again, and report this if it recurs"
            ) from error

    def _read_uart(self, uc: unicorn.Uc, offset: int, size: int, _: object) -> int:
        if not self._to_board:
            return 0
        return self._to_board.popleft() if offset == _UART_DATA else _RX_FULL

    def _write_uart(self, uc: unicorn.Uc, offset: int, size: int, value: int, _: object) -> None:
        if offset == _UART_DATA:
            self._to_host.append(value & 0xFF)


def _read_counter(uc: unicorn.Uc, offset: int, size: int, _: object) -> int:
    """It follows the host's clock, as QEMU's does."""
    return int(time.perf_counter() * _CLOCK_HZ) % 2**32
