"""Lays out a convolution or dense layer for `kernels/conv.h`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from p300edge.export.c.step import Step, View
from p300edge.export.c.tiles import Windows, dsp_tile, held_tile, helium_block, rv32_tile
from p300edge.runtime.ops import QuantConv, Shape

# As int16, weights save a Cortex-M two instructions at each use, but take twice the flash.
_WIDE_MIN_POSITIONS = 4
_WIDE_MAX_WEIGHTS = 2048
_MIN_POSITIONS_AHEAD = 8  # of the kernels that take no tile from here
_MAX_HELD_WORDS = 4


def conv_step(
    op: QuantConv,
    nodes: tuple[int, ...],
    x: View,
    y: View,
    rescale: np.ndarray,
    table: np.ndarray | None,
) -> Step:
    """The step of a convolution from `x` to `y`, with the activation in `table` if any."""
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
    before, after = (steps * channels for steps in op.pad)
    windows = Windows(positions, op.outputs, hop, runs, run_step, words, before, wide)
    holds_window = wide and runs == 1 and words <= _MAX_HELD_WORDS and op.outputs > 1
    tiles = {"dsp": (held_tile if holds_window else dsp_tile)(windows), "rv32": rv32_tile(windows)}
    block = helium_block(windows)
    ahead = max(_MIN_POSITIONS_AHEAD, block, *(t.positions * t.spacing for t in tiles.values()))
    strides = (x.offset - before, hop * (positions > 1), run_step)
    written = np.minimum(np.arange(positions) + ahead, positions) * op.outputs
    return Step(
        kernel="conv",
        nodes=nodes,
        inputs=(x,),
        output=y,
        layer={
            **{"positions": positions, "outputs": op.outputs, "hop": hop},
            **{"runs": runs, "run_step": run_step, "words": words},
            **{"before": before, "size": x.size, "after": after},
            **{"wide": wide, "is_aligned": not any(stride % 4 for stride in strides)},
            **{"has_table": table is not None, "holds_window": holds_window},
            **{name: tile._asdict() for name, tile in tiles.items()},
            "helium_block": block,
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
