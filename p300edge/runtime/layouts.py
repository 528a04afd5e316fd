"""Which flashes show which symbol."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from p300edge.runtime.bundle import Layout
from p300edge.runtime.errors import P300EdgeError

MAX_SYMBOLS = 4096
AnyLayout = Mapping[str, Iterable[int]] | Iterable[tuple[str, Iterable[int]]]


def matrix_layout(rows: Sequence[Sequence[str]], *, columns_first: bool = False) -> Layout:
    """A row/column speller. Codes count from 1: the rows from the top, then the columns.

    Args:
        rows: Each is a string of one-letter symbols, or a list of longer ones.
        columns_first: Count the columns from the left, and then the rows.

    Returns:
        For each symbol, the symbol and the codes of its row and its column.

    Raises:
        P300EdgeError: If there are fewer than two symbols, or `rows` is one string.
    """
    if isinstance(rows, str):
        raise P300EdgeError(f"give the matrix as a list of rows, not as the one string {rows!r}")
    width = max(map(len, rows), default=0)
    first_row, first_column = (width + 1, 1) if columns_first else (1, len(rows) + 1)
    return checked_layout(
        (symbol, (first_row + r, first_column + c))
        for r, row in enumerate(rows)
        for c, symbol in enumerate(row)
    )


def item_layout(symbols: Sequence[str]) -> Layout:
    """A speller that flashes one symbol at a time. Codes count from 1.

    Args:
        symbols: In the order of their codes.

    Returns:
        For each symbol, the symbol and its one code.

    Raises:
        P300EdgeError: If there are fewer than two symbols.
    """
    return checked_layout((symbol, (code,)) for code, symbol in enumerate(symbols, 1))


def checked_layout(layout: AnyLayout) -> Layout:
    """Refuses a layout in which some symbol could never be told from the others."""
    pairs = layout.items() if isinstance(layout, Mapping) else layout
    result = tuple((symbol, tuple(sorted({int(c) for c in codes}))) for symbol, codes in pairs)
    if not 2 <= len(result) <= MAX_SYMBOLS:
        raise P300EdgeError(
            f"the layout has {len(result)} symbols; give one with 2 to {MAX_SYMBOLS:,}"
        )
    seen: dict[tuple[int, ...], str] = {}
    for symbol, codes in result:
        if not codes:
            raise P300EdgeError(f"no flash shows {symbol!r}; give it at least one code")
        if codes in seen:
            raise P300EdgeError(
                f"{seen[codes]!r} and {symbol!r} always flash together; give them different codes"
            )
        seen[codes] = symbol
    return result
