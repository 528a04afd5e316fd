"""Estimates cycles from the instructions that an emulator executed.

An emulator counts no cycles. These are the timings of Arm's reference manuals for memory with no
wait states, taking the middle where a manual gives a range, and a multiplier of one cycle.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import capstone
from capstone import CsInsn as Instruction
from capstone import arm

from p300edge.firmware_bridge.machine import Block

_TRANSFERS_MANY = ("ldm", "stm", "push", "pop", "vldm", "vstm", "vpush", "vpop")
_BRANCHES = (arm.ARM_INS_B, arm.ARM_INS_BL, arm.ARM_INS_BX, arm.ARM_INS_BLX)
_TABLE_BRANCHES = (arm.ARM_INS_TBB, arm.ARM_INS_TBH)
_COMPARE_AND_BRANCH = (arm.ARM_INS_CBZ, arm.ARM_INS_CBNZ)


@dataclass(frozen=True)
class _Timings:
    """The cycles of an instruction, given the one before it, and what a jump adds to them."""

    cycles: Callable[[Instruction, Instruction | None], int]
    refill: int


def _m0plus(instruction: Instruction, before: Instruction | None) -> int:
    name = instruction.insn_name()
    if name.startswith(_TRANSFERS_MANY):
        return 1 + _words(instruction) + _jumps(instruction)
    return 2 if name.startswith(("ldr", "str")) or name == "bl" else 1


def _m4(instruction: Instruction, before: Instruction | None) -> int:
    name = instruction.insn_name()
    if name.startswith(_TRANSFERS_MANY):
        return 1 + _words(instruction)
    if name in ("ldrd", "strd"):
        return 3
    if name.startswith("ldr"):
        return 1 if before and _overlaps(before, instruction) else 2
    if name.startswith("str"):
        return 2 if instruction.operands[1].mem.index else 1
    if name in ("vldr", "vstr", "tbb", "tbh"):
        return 2
    return 7 if name in ("sdiv", "udiv") else 1


def _overlaps(before: Instruction, load: Instruction) -> bool:
    """A load overlaps a single load before it, unless that one fetches its address."""
    name, address = before.insn_name(), load.operands[1].mem
    if not name.startswith("ldr") or name == "ldrd":
        return False
    return before.operands[0].reg not in (address.base, address.index)


def _words(instruction: Instruction) -> int:
    has_base = instruction.insn_name().removeprefix("v").startswith(("ldm", "stm"))
    registers = (instruction.reg_name(o.reg) for o in instruction.operands[has_base:])
    return sum(2 if register.startswith("d") else 1 for register in registers)


def _jumps(instruction: Instruction) -> bool:
    if instruction.id in _BRANCHES + _TABLE_BRANCHES + _COMPARE_AND_BRANCH:
        return True
    return arm.ARM_REG_PC in instruction.regs_access()[1]


_TIMINGS = {"cortex-m0plus": _Timings(_m0plus, refill=1), "cortex-m4": _Timings(_m4, refill=2)}


def why_no_cycles(core: str) -> str | None:
    """The reason, or None for a core whose cycles are estimated."""
    if core in _TIMINGS:
        return None
    return f"cycles are estimated only for {' and '.join(_TIMINGS)}, whose timings are modelled"


def estimate_cycles(blocks: Sequence[Block], core: str) -> int | None:
    """Of basic blocks in the order they ran; None for a core whose timings are not modelled."""
    if core not in _TIMINGS:
        return None
    total = 0
    successors = [block.address for block in blocks[1:]]
    for (block, successor), count in Counter(zip(blocks, [*successors, -1], strict=False)).items():
        cycles, always_jumps = _block_cycles(block.code, core)
        jumped = always_jumps or successor != block.address + len(block.code)
        total += count * (cycles + jumped * _TIMINGS[core].refill)
    return total


@lru_cache(maxsize=4096)
def _block_cycles(code: bytes, core: str) -> tuple[int, bool]:
    """Without the jump at its end, and whether it ends in one that has no condition."""
    disassembler = capstone.Cs(
        capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS
    )
    disassembler.detail = True
    instructions = list(disassembler.disasm(code, 0))
    if sum(instruction.size for instruction in instructions) != len(code):
        raise ValueError(f"cannot disassemble {code.hex()}")
    last = instructions[-1]
    conditional = last.cc != arm.ARM_CC_AL or last.id in _COMPARE_AND_BRANCH
    cycles = sum(map(_TIMINGS[core].cycles, instructions, [None, *instructions]))
    return cycles, _jumps(last) and not conditional
