"""Places every buffer and scratch in one arena. Outputs overwrite inputs where a kernel allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from p300edge.export.c.step import Step, View, round_up

_OVERREAD_BYTES = 16  # a kernel's last load may reach this far past its input


@dataclass(frozen=True)
class Arena:
    """Where each buffer and each step's scratch starts, in bytes: always at a multiple of 4."""

    size: int
    buffers: dict[int, int]
    scratch: dict[int, int]

    def address(self, view: View) -> int:
        """Where a tensor starts."""
        return self.buffers[view.buffer] + view.offset


@dataclass
class _Block:
    """Takes up `start + low` to `start + high`, from step `first` to step `last`."""

    first: int
    last: int
    high: int
    low: int = 0
    start: int = 0

    def meets(self, other: _Block, start: int) -> bool:
        """Whether it would overlap the other if it started there."""
        return (
            start + self.low < other.start + other.high
            and other.start + other.low < start + self.high
        )


def plan_arena(steps: Sequence[Step], x: View, logit: View) -> Arena:
    """Greedy, in the order of the steps: each block goes where the arena grows least."""
    blocks = _buffer_blocks(steps, x)
    blocks[logit.buffer].last = len(steps)
    scratch = {
        i: _Block(i, i, step.scratch_bytes) for i, step in enumerate(steps) if step.scratch_bytes
    }
    placed = [blocks[x.buffer]]
    for i, step in enumerate(steps):
        if blocks[step.output.buffer].first == i:
            # Of the inputs that die here: each block, and where the output would start over it.
            spent = [
                (blocks[view.buffer], blocks[view.buffer].start + view.offset - step.lead)
                for view in step.inputs
                if step.lead is not None and blocks[view.buffer].last == i
            ]
            _place(blocks[step.output.buffer], placed, spent, step.any_lead)
        if i in scratch:
            _place(scratch[i], placed, [], any_lead=False)
    low, high = _extent(placed)
    low -= low % 4
    return Arena(
        size=round_up(high - low + _OVERREAD_BYTES, 4),
        buffers={buffer: block.start - low for buffer, block in blocks.items()},
        scratch={i: block.start - low for i, block in scratch.items()},
    )


def _buffer_blocks(steps: Sequence[Step], x: View) -> dict[int, _Block]:
    blocks = {x.buffer: _Block(-1, -1, x.size)}
    for i, step in enumerate(steps):
        blocks.setdefault(step.output.buffer, _Block(i, i, step.output.size)).last = i
        for view in step.inputs:
            block = blocks[view.buffer]
            block.last = i
            block.low = min(block.low, view.offset - step.margins[0])
            block.high = max(block.high, view.offset + view.size + step.margins[1])
    return blocks


def _extent(placed: Sequence[_Block]) -> tuple[int, int]:
    return min(b.start + b.low for b in placed), max(b.start + b.high for b in placed)


def _place(
    block: _Block, placed: list[_Block], spent: Sequence[tuple[_Block, int]], any_lead: bool
) -> None:
    live = [other for other in placed if other.last >= block.first]
    low, high = _extent(placed)

    def is_free(start: int) -> bool:
        allowed = [b for b, at in spent if start == at or (any_lead and start < at)]
        return all(any(o is b for b in allowed) or not block.meets(o, start) for o in live)

    def growth(start: int) -> int:
        return max(high, start + block.high) - min(low, start + block.low)

    # Of equals the first wins: the top leaves most room below, where convolutions write.
    starts = [(high - block.high) // 4 * 4]
    starts += [at // 4 * 4 for _, at in spent]
    starts += [(other.start + other.low - block.high) // 4 * 4 for other in live]
    starts += [round_up(other.start + other.high - block.low, 4) for other in live]
    block.start = min(filter(is_free, starts), key=growth)
    placed.append(block)
