"""Lays out a convolution or dense layer for `kernels/conv.h`, and picks its Cortex-M tile."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from p300edge.export.c.step import Step, View, round_up
from p300edge.runtime.ops import QuantConv, Shape

# As int16, weights save a Cortex-M two instructions at each use, but take twice the flash.
_WIDE_MIN_POSITIONS = 4
_WIDE_MAX_WEIGHTS = 2048
_MAX_POSITIONS_AHEAD = 8  # conv.h's promise, on which writing over the input rests
_MAX_HELD_WORDS = 4


class _Tile(NamedTuple):
    outputs: int
    positions: int


# What fits in 14 registers, beside two pointers and the words being multiplied.
_TILES = (
    *(_Tile(outputs, 1) for outputs in range(1, 9)),
    *(_Tile(outputs, 2) for outputs in (2, 3)),
    *(_Tile(1, positions) for positions in range(2, 7)),
)


def conv_step(
    op: QuantConv,
    nodes: tuple[int, ...],
    x: View,
    y: View,
    rescale: np.ndarray,
    table: np.ndarray | None,
) -> Step:
    channels, positions = x.shape.channels, y.shape.samples
    op = without_idle_taps(op, x.shape)
    hop = op.stride * channels
    if op.dilation > 1 and op.taps > 1:
        runs, run_step = op.taps, op.dilation * channels
    elif op.outputs == 1 and op.taps == 2 * op.stride and positions > 1:
        runs, run_step = 2, hop  # the DSP kernel then unpacks each input once for two windows
    else:
        runs, run_step = 1, 0
    rows = op.weight.transpose(0, 2, 1).reshape(op.outputs, runs, -1)
    weight = np.pad(rows, ((0, 0), (0, 0), (0, -rows.shape[2] % 4))).reshape(
        op.outputs, runs, -1, 4
    )
    wide = positions >= _WIDE_MIN_POSITIONS and weight.size <= _WIDE_MAX_WEIGHTS
    if wide:
        weight = 2 * weight[..., [0, 2, 1, 3]].astype(np.int16)

    words = weight.shape[2]
    holds_window = wide and runs == 1 and words <= _MAX_HELD_WORDS and op.outputs > 1
    if holds_window:
        tile, unroll = _Tile(_largest_divisor(op.outputs, 8), 1), words
    else:
        tile, unroll = _choose_tile(y.shape, runs, words, wide, runs == 2 and run_step == hop)
    before, after = (steps * channels for steps in op.pad)
    written = np.minimum(np.arange(positions) + _MAX_POSITIONS_AHEAD, positions) * op.outputs
    return Step(
        kernel="conv",
        nodes=nodes,
        inputs=(x,),
        output=y,
        layer={
            **{"positions": positions, "outputs": op.outputs, "hop": hop},
            **{"runs": runs, "run_step": run_step, "words": words},
            **{"before": before, "size": x.size, "after": after},
            **{"wide": wide, "has_table": table is not None, "holds_window": holds_window},
            **{"tile_outputs": tile.outputs, "tile_positions": tile.positions, "unroll": unroll},
        },
        weight=weight,
        rescale=rescale,
        table=table,
        margins=(before, after),
        lead=before + int((written - np.arange(positions) * hop).max()),
        any_lead=True,
    )


def without_idle_taps(op: QuantConv, x: Shape) -> QuantConv:
    """Drops the outer taps that only ever meet padding, and the padding that nothing meets."""
    last_start = (op.shape(x).samples - 1) * op.stride
    first = min(max(0, op.pad[0] - last_start) // op.dilation, op.taps - 1)
    last = min(max(first, (op.pad[0] + x.samples - 1) // op.dilation), op.taps - 1)
    after = max(0, last_start + last * op.dilation + 1 - op.pad[0] - x.samples)
    pad = (op.pad[0] - first * op.dilation, after)
    return replace(op, weight=op.weight[:, :, first : last + 1], pad=pad)


def _largest_divisor(number: int, most: int) -> int:
    return max((n for n in range(1, most + 1) if number % n == 0), default=1)


def _choose_tile(y: Shape, runs: int, words: int, wide: bool, shares: bool) -> tuple[_Tile, int]:
    """The tile that takes the fewest instructions, and how many words a turn of its loop does."""

    def plan(tile: _Tile) -> tuple[float, _Tile, int]:
        sums = tile.outputs * tile.positions
        halves = 2 if shares and tile.outputs == 1 else 1
        loads = 3 * (tile.positions + halves - 1) + (1 if wide else 3) * tile.outputs * halves
        word = loads + 2 * sums * halves
        unroll = _largest_divisor(
            words, min(8, (128 if y.samples >= _WIDE_MIN_POSITIONS else 48) // word)
        )
        loop = 0 if unroll == words else 5 / unroll
        each = runs // halves * words * (word + loop) + 5 * sums + 3 * tile.outputs + 12
        covered = round_up(y.channels, tile.outputs) * round_up(y.samples, tile.positions)
        return each * covered / sums, tile, unroll

    # A layer of few positions is soon done: a large tile would only cost flash.
    most_sums = 8 if y.samples >= _WIDE_MIN_POSITIONS or y.channels > 32 else 4
    fitting = (
        tile
        for tile in _TILES
        if tile.outputs <= y.channels
        and tile.positions <= y.samples
        and tile.outputs * tile.positions <= most_sums
    )
    return min(map(plan, fitting))[1:]
