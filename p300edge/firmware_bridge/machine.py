"""A simulated core, which calls the functions of a linked image and traces them."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from p300edge.firmware_bridge.cores import Core, find_core
from p300edge.firmware_bridge.image import Image
from p300edge.firmware_bridge.processors.base import (
    PAGE,
    Processor,
    ProcessorFault,
    instruction_bytes,
)
from p300edge.firmware_bridge.processors.in_qemu import QemuProcessor
from p300edge.firmware_bridge.processors.in_unicorn import UnicornProcessor
from p300edge.runtime.errors import P300EdgeError

_Result = TypeVar("_Result")


class Block(NamedTuple):
    """Instructions that run one after another, up to a branch at the furthest."""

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
    """A core with an image loaded, for one thread."""

    def __init__(self, core: Core | str, image: Image) -> None:
        self.core, self.image = find_core(core), image
        emulator = QemuProcessor if self.core.emulator == "QEMU" else UnicornProcessor
        self._processor: Processor = emulator(self.core)
        self._heap = self._processor.heap
        self._map([(address, len(data)) for address, data in image.memory])
        for address, data in image.memory:
            self.write(address, data)

    @property
    def uc(self) -> Any:
        """Unicorn itself, for a caller that adds devices or hooks."""
        if not isinstance(self._processor, UnicornProcessor):
            raise P300EdgeError(f"no board is emulated around the {self.core.name}; use cortex-m4")
        return self._processor.uc

    def read(self, address: int, size: int) -> bytes:
        """The bytes at an address."""
        return self._processor.read(address, size)

    def write(self, address: int, data: bytes) -> None:
        """Puts bytes at an address."""
        self._processor.write(address, data)

    def allocate(self, size: int) -> int:
        """Zeroed RAM at a multiple of 4. Unicorn maps nothing after it, so an overrun faults."""
        start, mapped = self._heap, -(-max(size, 1) // PAGE) * PAGE
        self._processor.map(start, mapped)
        self._heap += mapped + PAGE
        return (start + mapped - size) & ~3

    def call(self, function: str, *arguments: int) -> int:
        """Passes integers or addresses, and returns the result as an unsigned word."""
        return self._run(self._processor.call, function, arguments)

    def trace(self, function: str, *arguments: int) -> Trace:
        """Calls a function, and records what it runs."""
        result, stretches, stack_bytes = self._run(self._processor.record, function, arguments)
        blocks = {stretch: self._block(*stretch) for stretch in set(stretches)}
        return Trace(result, [blocks[stretch] for stretch in stretches], stack_bytes)

    def _run(
        self, how: Callable[[int, Sequence[int]], _Result], function: str, arguments: Sequence[int]
    ) -> _Result:
        try:
            return how(self.image.symbols[function].address, [a & 0xFFFF_FFFF for a in arguments])
        except ProcessorFault as fault:
            raise P300EdgeError(
                f"the simulated {self.core.name} faulted in {self._function_at(fault.address)} "
                f"({fault}); export the bundle again, and report this if it recurs"
            ) from fault

    def _block(self, address: int, size: int) -> Block:
        code, count, at = self.read(address, size), 0, 0
        while at < size:
            at += instruction_bytes(int.from_bytes(code[at : at + 2], "little"), self.core.is_arm)
            count += 1
        return Block(address, code, count, self._function_at(address))

    def _function_at(self, address: int) -> str:
        index = bisect_right(self.image.functions, address, key=lambda entry: entry[0].address)
        return self.image.functions[index - 1][1] if index else hex(address)

    def _map(self, ranges: list[tuple[int, int]]) -> None:
        spans: list[list[int]] = []
        for address, size in sorted(ranges):
            start, end = address // PAGE * PAGE, -(-(address + size) // PAGE) * PAGE
            if spans and start <= spans[-1][1]:
                spans[-1][1] = max(spans[-1][1], end)
            else:
                spans.append([start, end])
        for start, end in spans:
            self._processor.map(start, end - start)
