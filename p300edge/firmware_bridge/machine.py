"""A Cortex-M in Unicorn, which calls the functions of a linked image and traces them."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any, NamedTuple

import unicorn
from unicorn import arm_const

from p300edge.firmware_bridge.cores import Core, find_core
from p300edge.firmware_bridge.image import Image
from p300edge.runtime.errors import P300EdgeError

_PAGE = 0x1000
_RETURN = 0x1F00_0000  # a call ends when it gets here
_STACK_TOP, _STACK_BYTES = 0x3000_0000, 0x1_0000
_HEAP = 0x3100_0000
_ARGUMENTS = tuple(getattr(arm_const, f"UC_ARM_REG_R{i}") for i in range(4))
_PAINT = b"\xa5"


class Block(NamedTuple):
    """Instructions that run one after another, up to a branch."""

    address: int
    code: bytes
    instructions: int
    function: str


@dataclass(frozen=True, eq=False)
class Trace:
    """One call: its result, its blocks in the order they ran, and its deepest stack."""

    result: int
    blocks: list[Block]
    stack_bytes: int

    @property
    def instructions(self) -> int:
        """Those that an IT block skips are included, since they too take a cycle."""
        return sum(block.instructions for block in self.blocks)


class Machine:
    def __init__(self, core: Core | str, image: Image) -> None:
        self.core, self.image = find_core(core), image
        # Not UC_MODE_MCLASS, with which Unicorn takes every core for an M33.
        self.uc: Any = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self.uc.ctl_set_cpu_model(getattr(arm_const, self.core.model))
        self._heap = _HEAP
        self._map([(address, len(data)) for address, data in image.memory])
        self._map([(_RETURN, _PAGE), (_STACK_TOP - _STACK_BYTES, _STACK_BYTES)])
        for address, data in image.memory:
            self.write(address, data)

    def read(self, address: int, size: int) -> bytes:
        return bytes(self.uc.mem_read(address, size))

    def write(self, address: int, data: bytes) -> None:
        self.uc.mem_write(address, data)

    def allocate(self, size: int) -> int:
        """Zeroed RAM at a multiple of 4. Nothing is mapped after it, so an overrun faults."""
        start, mapped = self._heap, -(-max(size, 1) // _PAGE) * _PAGE
        self.uc.mem_map(start, mapped, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        self._heap += mapped + _PAGE
        return (start + mapped - size) & ~3

    def call(self, function: str, *arguments: int) -> int:
        """Passes integers or addresses, and returns r0, unsigned."""
        words = [argument & 0xFFFF_FFFF for argument in arguments]
        stacked = b"".join(word.to_bytes(4, "little") for word in words[4:])
        stack = (_STACK_TOP - len(stacked)) & ~7
        if stacked:
            self.write(stack, stacked)
        for register, word in zip(_ARGUMENTS, words, strict=False):
            self.uc.reg_write(register, word)
        self.uc.reg_write(arm_const.UC_ARM_REG_SP, stack)
        self.uc.reg_write(arm_const.UC_ARM_REG_LR, _RETURN | 1)
        try:
            self.uc.emu_start(self.image.symbols[function].address | 1, _RETURN)
        except unicorn.UcError as error:
            where = self._function_at(self.uc.reg_read(arm_const.UC_ARM_REG_PC))
            raise P300EdgeError(
                f"the simulated {self.core.name} faulted in {where} ({error}); "
                "export the bundle again, and report this if it recurs"
            ) from error
        return int(self.uc.reg_read(arm_const.UC_ARM_REG_R0))

    def trace(self, function: str, *arguments: int) -> Trace:
        """Calls a function, and records it by block: a hook on instructions would miss some."""
        known: dict[tuple[int, int], Block] = {}
        blocks: list[Block] = []
        lowest = _STACK_TOP

        def on_block(uc: unicorn.Uc, address: int, size: int, _: object) -> None:
            nonlocal lowest
            if (address, size) not in known:
                code = self.read(address, size)
                known[address, size] = Block(
                    address, code, _count_instructions(code), self._function_at(address)
                )
                lowest = min(lowest, uc.reg_read(arm_const.UC_ARM_REG_SP))
            blocks.append(known[address, size])

        self.write(_STACK_TOP - _STACK_BYTES, _PAINT * _STACK_BYTES)
        hook = self.uc.hook_add(unicorn.UC_HOOK_BLOCK, on_block)
        self.uc.ctl_flush_tb()  # blocks that were translated without the hook would not call it
        try:
            result = self.call(function, *arguments)
        finally:
            self.uc.hook_del(hook)
            self.uc.ctl_flush_tb()
        # Paint misses what a frame leaves unwritten; the pointer, what one block undoes.
        written = len(self.read(_STACK_TOP - _STACK_BYTES, _STACK_BYTES).lstrip(_PAINT))
        return Trace(result, blocks, max(-(-written // 4) * 4, _STACK_TOP - lowest))

    def _function_at(self, address: int) -> str:
        index = bisect_right(self.image.functions, address, key=lambda entry: entry[0].address)
        return self.image.functions[index - 1][1] if index else hex(address)

    def _map(self, ranges: list[tuple[int, int]]) -> None:
        spans: list[list[int]] = []
        for address, size in sorted(ranges):
            start, end = address // _PAGE * _PAGE, -(-(address + size) // _PAGE) * _PAGE
            if spans and start <= spans[-1][1]:
                spans[-1][1] = max(spans[-1][1], end)
            else:
                spans.append([start, end])
        for start, end in spans:
            self.uc.mem_map(start, end - start)


def _count_instructions(code: bytes) -> int:
    """A Thumb instruction is two halfwords if its first starts with 11101, 11110 or 11111."""
    count = at = 0
    while at < len(code):
        at += 4 if code[at + 1] >= 0b1110_1000 else 2
        count += 1
    return count
