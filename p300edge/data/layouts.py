"""Speller layouts: which flashes show which symbol."""

from __future__ import annotations

from collections.abc import Sequence

Layout = tuple[tuple[str, tuple[int, ...]], ...]

MATRIX = ("ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ1234", "56789_")


def matrix_layout(rows: Sequence[Sequence[str]] = MATRIX, *, rows_first: bool) -> Layout:
    """A row/column speller whose codes count from 1, through the rows first or the columns."""
    first_row, first_column = (1, len(rows) + 1) if rows_first else (len(rows[0]) + 1, 1)
    return tuple(
        (symbol, tuple(sorted((first_row + r, first_column + c))))
        for r, row in enumerate(rows)
        for c, symbol in enumerate(row)
    )


def item_layout(codes: Sequence[int]) -> Layout:
    """Items that flash one at a time, each named by its code."""
    return tuple((str(code), (code,)) for code in codes)
