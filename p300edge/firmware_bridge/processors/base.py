"""What a machine needs of an emulator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

PAGE = 0x1000


class Recorded(NamedTuple):
    """One call: its result, the (address, bytes) of each stretch that ran, its deepest stack."""

    result: int
    stretches: list[tuple[int, int]]
    stack_bytes: int


class ProcessorFault(Exception):
    """The code stopped at `address` and did not return."""

    def __init__(self, address: int, reason: str) -> None:
        super().__init__(reason)
        self.address = address


class Processor(Protocol):
    """An emulated core with a stack of its own, and free addresses from `heap` on."""

    heap: int

    def map(self, address: int, size: int) -> None:
        """Provides whole pages of zeroed memory."""

    def read(self, address: int, size: int) -> bytes:
        """The bytes at an address."""

    def write(self, address: int, data: bytes) -> None:
        """Puts bytes at an address."""

    def call(self, address: int, words: Sequence[int]) -> int:
        """Runs a function on unsigned arguments, and returns its unsigned result."""

    def record(self, address: int, words: Sequence[int]) -> Recorded:
        """As `call`, with all that it ran."""


def push_arguments(processor: Processor, stack_top: int, words: Sequence[int]) -> int:
    """Puts the arguments that found no register on the stack, and returns its pointer."""
    stack = (stack_top - 4 * len(words)) & ~7
    if words:
        processor.write(stack, b"".join(word.to_bytes(4, "little") for word in words))
    return stack


def instruction_bytes(halfword: int, is_thumb: bool) -> int:
    """The length of the Thumb or RISC-V instruction that starts with this halfword."""
    return 4 if (halfword >= 0xE800 if is_thumb else halfword & 3 == 3) else 2
