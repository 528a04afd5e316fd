"""Chooses how many sums a kernel keeps in registers, from a layer's sizes alone.

Each choice is the cheapest under a rough count of the instructions that the kernel would run and
would take up in flash. No choice changes the blob or the logits.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import gcd
from typing import NamedTuple

from p300edge.export.c.step import round_up
from p300edge.runtime.ops import Pool

# Of an instruction in flash, in instructions run. The RV32 kernels have room for very large tiles.
_RV32_CODE_COST = 1.0
_HELIUM_SPARE_BYTES = 64
_SLIDING_TAPS = range(3, 11)


class Windows(NamedTuple):
    """A convolution as its kernels see it; `kernels/conv.h` describes the fields."""

    positions: int
    outputs: int
    hop: int
    runs: int
    run_step: int
    words: int
    before: int
    wide: bool


class Tile(NamedTuple):
    """A `p300edge_tile` of `kernels/conv.h`."""

    outputs: int
    positions: int
    unroll: int
    taps: int = 0
    spacing: int = 1


# What fits in 14 registers, beside two pointers and the words being multiplied.
_DSP_SHAPES = (
    *((outputs, 1) for outputs in range(1, 9)),
    *((outputs, 2) for outputs in (2, 3)),
    *((1, positions) for positions in range(2, 7)),
)


def held_tile(layer: Windows) -> Tile:
    """For the DSP kernel that keeps a whole window in registers."""
    return Tile(_largest_divisor(layer.outputs, 8), 1, layer.words)


def dsp_tile(layer: Windows) -> Tile:
    """For `kernels/conv_dsp.h`."""
    is_long = layer.positions >= 4
    shares = layer.runs == 2 and layer.run_step == layer.hop

    def plans() -> Iterator[tuple[float, Tile]]:
        for outputs, positions in _DSP_SHAPES:
            sums = outputs * positions
            # A layer of few positions is soon done: a large tile would only cost flash.
            if sums > (8 if is_long or layer.outputs > 32 else 6):
                continue
            halves = 2 if shares and outputs == 1 else 1
            loads = 3 * (positions + halves - 1) + (1 if layer.wide else 3) * outputs * halves
            word = loads + 2 * sums * halves
            unroll = _largest_divisor(layer.words, min(8, (128 if is_long else 48) // word))
            if sums == 1 and not layer.wide and layer.words % 2 == 0:
                unroll = 2  # its loop is cheap, as its loads move the pointers
            tile = Tile(outputs, positions, unroll)
            loop = 0 if unroll == layer.words else 5 / unroll
            words = layer.runs // halves * _words_run(layer, tile)
            yield words * (word + loop) + 5 * sums + 3 * outputs + 12, tile
        for tile in _sliding_tiles(layer, 6) if layer.wide else ():
            positions, taps = tile.positions, tile.taps
            slid = layer.hop * tile.spacing // 4
            sliding = 2 * (taps * positions + 2 * (taps + positions - 1) + taps) + 5
            rest = (layer.words - slid * taps) * (5 * positions + 6)
            yield slid * sliding + rest + 6 * positions + 20, tile

    return _cheapest(layer, plans())


def rv32_tile(layer: Windows) -> Tile:
    """For `kernels/conv_rv32.h`."""

    def plans() -> Iterator[tuple[float, Tile]]:
        for outputs in range(1, 13):
            for positions in range(1, 9):
                sums = outputs * positions
                if sums + min(outputs, positions) > 20:
                    continue
                word = 4 * (2 * sums + outputs + positions)
                tile = Tile(outputs, positions, _largest_divisor(layer.words, 64 // word))
                words = layer.runs * _words_run(layer, tile)
                end = 12 * sums + 4 * outputs + 12
                code = _RV32_CODE_COST * (word * tile.unroll + end) / _count(layer, tile)
                yield words * (word + 3 / tile.unroll) + end + code, tile
        for tile in _sliding_tiles(layer, 11):
            positions, taps = tile.positions, tile.taps
            slid = layer.hop * tile.spacing
            sliding, single = 2 * taps * positions + 2 * taps + positions + 8, 3 * positions + 9
            rest, end = 4 * layer.words - slid * taps, 12 * positions + 16
            code = _RV32_CODE_COST * (sliding + single * bool(rest) + end) / _count(layer, tile)
            yield slid * sliding + rest * single + end + code, tile

    return _cheapest(layer, plans())


def helium_block(layer: Windows) -> int:
    """The positions at which `kernels/conv_helium.h` does one output before it turns to the next.

    A short window's weights are narrowed once for them all. More than 8 cost RAM, since the
    output must then start further behind the input.
    """
    if layer.runs > 1 or layer.words > 4:
        return min(layer.positions, 4)
    most = min(layer.positions, 24, 8 + _HELIUM_SPARE_BYTES // min(layer.hop, layer.outputs))

    def instructions(block: int) -> float:
        each = 19 * -(-block // 4) + 14
        return each * -(-layer.positions // block) * layer.outputs + each / 2

    return min(range(min(most, 4), most + 1), key=instructions)


def _sliding_tiles(layer: Windows, most_positions: int) -> Iterator[Tile]:
    """For windows that overlap several times. A tile's windows lie whole words apart."""
    spacing = 4 // gcd(layer.hop, 4)
    taps = 4 * layer.words // (layer.hop * spacing)
    if layer.runs == 1 and taps in _SLIDING_TAPS:
        yield from (Tile(1, n, 1, taps, spacing) for n in range(2, most_positions + 1))


def _words_run(layer: Windows, tile: Tile) -> float:
    """Of a run, on average: a tile of one position skips the turns that meet only padding."""
    if tile.positions > 1 or layer.runs > 1:
        return layer.words
    padding = (max(0, layer.before - t * layer.hop) for t in range(layer.positions))
    turns = sum(min(size // 4, layer.words - 1) // tile.unroll for size in padding)
    return layer.words - tile.unroll * turns / layer.positions


def _count(layer: Windows, tile: Tile) -> int:
    """How many tiles cover the output. A last one is moved back, and repeats some work."""
    covered = round_up(layer.positions, tile.positions * tile.spacing)
    return covered // tile.positions * -(-layer.outputs // tile.outputs)


def _cheapest(layer: Windows, plans: Iterator[tuple[float, Tile]]) -> Tile:
    return min(
        (each * _count(layer, tile), tile)
        for each, tile in plans
        if tile.outputs <= layer.outputs and tile.positions * tile.spacing <= layer.positions
    )[1]


def _largest_divisor(number: int, most: int) -> int:
    return max((n for n in range(1, most + 1) if number % n == 0), default=1)


def dsp_row_tile(positions: int, stride: int, words: int, pool: Pool) -> int:
    """The positions of a tile of `kernels/depthwise_dsp.h`. Each tile starts at a whole word."""

    def instructions(tile: int) -> float:
        weights = words if stride % 2 else words / 2
        samples = (words + tile * stride / 2) / 2 if stride <= 2 else words * tile / 2
        each = weights + samples + 10
        return -(-positions // tile) * each + _pooling(positions, tile, pool)

    return min((2, 4, 6) if stride % 2 else range(1, 6 if stride == 2 else 7), key=instructions)


def rv32_row_tile(positions: int, stride: int, taps: int, pool: Pool) -> int:
    """The positions of a tile of `kernels/depthwise_rv32.h`."""

    def instructions(tile: int) -> float:
        each = 2 * taps + stride * (tile + 3) + 10
        code = (tile + positions % tile) * (2 * min(taps / stride, 16) + 12) / 8
        return -(-positions // tile) * each + _pooling(positions, tile, pool) + code

    return min(range(1, 12), key=instructions)


def _pooling(positions: int, tile: int, pool: Pool) -> int:
    """What it costs to pool from memory, which a tile of whole pools need not."""
    return 0 if pool.size == pool.stride and tile % pool.size == 0 else 3 * positions
