"""Lays out a depthwise convolution, and pooling, for `kernels/depthwise.h` and `pool.h`."""

from __future__ import annotations

import numpy as np

from p300edge.export.c.conv import without_idle_taps
from p300edge.export.c.step import Step, View, round_up
from p300edge.runtime.ops import MaxPool, Pool, QuantConv, Shape

NO_POOL = MaxPool(1, 1)


def pool_layer(pool: Pool, y: Shape, table: np.ndarray | None) -> dict[str, int]:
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
    positions = (y.shape.samples - 1) * pool.stride + pool.size
    op = without_idle_taps(op, x.shape)
    passes = 2 if op.stride % 2 else 1
    words = round_up(op.span + passes - 1, 2) // 2
    weight = np.zeros((op.outputs, 2 * words), np.int16)
    weight[:, : op.span : op.dilation] = 2 * op.weight[:, 0].astype(np.int16)

    each_pass = -(-positions // passes)
    tile = _choose_tile(each_pass, words, slides=op.stride <= 2)
    covered = passes * round_up(each_pass, tile)
    direct = pool == NO_POOL and table is None and covered == positions
    # The DSP kernel's last tile may read on past the padding, and its last load by one word more.
    row = max(sum(op.pad) + x.shape.samples, (covered - 1) * op.stride + 2 * words + 2)
    shifted_at = round_up(2 * row, 4)
    line_at = shifted_at + 4 * words * (passes - 1)
    return Step(
        kernel="depthwise",
        nodes=nodes,
        inputs=(x,),
        output=y,
        layer={
            **{"channels": x.shape.channels, "multiplier": op.outputs // x.shape.channels},
            **{"before": op.pad[0], "samples": x.shape.samples, "after": op.pad[1]},
            **{"positions": positions, "stride": op.stride, "taps": op.span, "words": words},
            **{"tile": tile, "tiles": covered // passes // tile},
            **{"line_at": line_at, "shifted_at": shifted_at, "direct": direct},
            "pool": pool_layer(pool, y.shape, table),
        },
        weight=weight,
        rescale=rescale,
        table=table,
        scratch_bytes=line_at + (0 if direct else covered),
        lead=0 if op.outputs == x.shape.channels else None,
    )


def _choose_tile(positions: int, words: int, slides: bool) -> int:
    """Of the tiles that fit in the registers, the one that takes the fewest instructions."""

    def instructions(tile: int) -> float:
        loads = words + tile / 2 if slides else words * (tile + 1) / 2
        return -(-positions // tile) * (tile * (words + 5) + loads + 8)

    return min(range(1, 5 if slides else 7), key=instructions)
