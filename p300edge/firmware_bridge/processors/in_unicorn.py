"""A Cortex-M or RISC-V core in Unicorn, which runs within this process."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import unicorn
from unicorn import arm_const, riscv_const

from p300edge.firmware_bridge.cores import Core
from p300edge.firmware_bridge.processors.base import PAGE, ProcessorFault, Recorded, push_arguments

_RETURN = 0x1F00_0000  # a call ends when it gets here
_STACK_TOP, _STACK_BYTES = 0x3000_0000, 0x1_0000
_PAINT = b"\xa5"
# The stack pointer, the return address, the program counter, and then the arguments.
_ARM_REGISTERS = ("SP", "LR", "PC", "R0", "R1", "R2", "R3")
_RISCV_REGISTERS = ("SP", "RA", "PC", *(f"A{i}" for i in range(8)))


class UnicornProcessor:
    """A `Processor` on which any access outside mapped memory faults."""

    heap = 0x3100_0000

    def __init__(self, core: Core) -> None:
        self.uc: Any
        if core.is_arm:
            # Not UC_MODE_MCLASS, with which Unicorn takes every core for an M33.
            self.uc = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
            self.uc.ctl_set_cpu_model(getattr(arm_const, core.model))
            registers = [getattr(arm_const, f"UC_ARM_REG_{name}") for name in _ARM_REGISTERS]
        else:
            self.uc = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            self.uc.ctl_set_cpu_model(getattr(riscv_const, core.model))
            registers = [getattr(riscv_const, f"UC_RISCV_REG_{name}") for name in _RISCV_REGISTERS]
        self._sp, self._link, self._pc, *self._arguments = registers
        self._thumb_bit = int(core.is_arm)
        self.map(_RETURN, PAGE)
        self.map(_STACK_TOP - _STACK_BYTES, _STACK_BYTES)

    def map(self, address: int, size: int) -> None:
        """Provides whole pages of zeroed memory."""
        self.uc.mem_map(address, size)

    def read(self, address: int, size: int) -> bytes:
        """The bytes at a mapped address."""
        return bytes(self.uc.mem_read(address, size))

    def write(self, address: int, data: bytes) -> None:
        """Puts bytes at a mapped address."""
        self.uc.mem_write(address, data)

    def call(self, address: int, words: Sequence[int]) -> int:
        """Runs a function until it returns, or raises `ProcessorFault`."""
        for register, word in zip(self._arguments, words, strict=False):
            self.uc.reg_write(register, word)
        self.uc.reg_write(self._sp, push_arguments(self, _STACK_TOP, words[len(self._arguments) :]))
        self.uc.reg_write(self._link, _RETURN | self._thumb_bit)
        try:
            self.uc.emu_start(address | self._thumb_bit, _RETURN)
        except unicorn.UcError as error:
            raise ProcessorFault(self.uc.reg_read(self._pc), str(error)) from error
        return int(self.uc.reg_read(self._arguments[0]))

    def record(self, address: int, words: Sequence[int]) -> Recorded:
        """By basic block: a hook on instructions would miss those that an IT block skips."""
        stretches: list[tuple[int, int]] = []
        stack_pointers: dict[int, int] = {}

        def on_block(uc: unicorn.Uc, start: int, size: int, _: object) -> None:
            if start not in stack_pointers:
                stack_pointers[start] = uc.reg_read(self._sp)
            stretches.append((start, size))

        self.write(_STACK_TOP - _STACK_BYTES, _PAINT * _STACK_BYTES)
        hook = self.uc.hook_add(unicorn.UC_HOOK_BLOCK, on_block)
        self.uc.ctl_flush_tb()  # blocks that were translated without the hook would not call it
        try:
            result = self.call(address, words)
        finally:
            self.uc.hook_del(hook)
            self.uc.ctl_flush_tb()
        # Paint misses what a frame leaves unwritten; the pointer, what one block undoes.
        written = len(self.read(_STACK_TOP - _STACK_BYTES, _STACK_BYTES).lstrip(_PAINT))
        deepest = max(-(-written // 4) * 4, _STACK_TOP - min(stack_pointers.values()))
        return Recorded(result, stretches, deepest)
