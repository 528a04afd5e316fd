"""Lays out a depthwise convolution, and pooling, for `kernels/depthwise.h` and `pool.h`."""

from __future__ import annotations

import numpy as np

from p300edge.export.c.conv import without_idle_taps
from p300edge.export.c.step import Step, View, round_up
from p300edge.export.c.tiles import dsp_row_tile, rv32_row_tile
from p300edge.runtime.ops import MaxPool, Pool, QuantConv, Shape

NO_POOL = MaxPool(1, 1)


def pool_layer(pool: Pool, y: Shape, table: np.ndarray | None) -> dict[str, int]:
    """The fields of a `p300edge_pool_layer` whose output has the shape `y`."""
    return {
        **{"positions": y.samples, "channels": y.channels},
        **{"size": pool.size, "stride": pool.stride},
        "is_max": isinstance(pool, MaxPool) and pool.size > 1,
        "reciprocal": 2**24 // pool.size,
        "has_table": table is not None,
    }


def depthwise_step(
    op: QuantConv,
    nodes: tuple[int, ...],
    x: View,
    y: View,
    rescale: np.ndarray,
    table: np.ndarray | None,
    pool: Pool,
) -> Step:
    """The step of a depthwise convolution from `x`, through `table` and `pool`, to `y`."""
    positions = (y.shape.samples - 1) * pool.stride + pool.size
    op = without_idle_taps(op, x.shape)
    is_odd = op.stride % 2
    words = round_up(op.span + is_odd, 2) // 2
    weight = np.zeros((op.outputs, 2 * words), np.int16)
    weight[:, : op.span : op.dilation] = 2 * op.weight[:, 0].astype(np.int16)

    # The DSP kernel's last load may reach three samples past the last window's weights.
    row = max(sum(op.pad) + x.shape.samples, (positions - 1) * op.stride + 2 * words + 2)
    weights_at = round_up(2 * row, 4)
    line_at = weights_at + 8 * words * is_odd
    return Step(
        kernel="depthwise",
        nodes=nodes,
        inputs=(x,),
        output=y,
        layer={
            **{"channels": x.shape.channels, "multiplier": op.outputs // x.shape.channels},
            **{"before": op.pad[0], "samples": x.shape.samples, "after": op.pad[1]},
            **{"positions": positions, "stride": op.stride, "taps": op.span, "words": words},
            "dsp_tile": dsp_row_tile(positions, op.stride, words, pool),
            "rv32_tile": rv32_row_tile(positions, op.stride, op.span, pool),
            **{"weights_at": weights_at, "line_at": line_at},
            "pool": pool_layer(pool, y.shape, table),
        },
        weight=weight,
        rescale=rescale,
        table=table,
        scratch_bytes=line_at + (0 if pool == NO_POOL else round_up(positions, 4)),
        lead=0 if op.outputs == x.shape.channels else None,
    )
