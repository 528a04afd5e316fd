"""The recent part of an endless stream, in fixed memory."""

from __future__ import annotations

import numpy as np


class History:
    """Rows addressed by their index in the whole stream. At least the last `keep` are held.

    It slides where a ring would wrap, so that any stretch is one view.
    """

    def __init__(self, keep: int, dtype: type, row_shape: tuple[int, ...] = ()) -> None:
        self._rows: np.ndarray = np.zeros((2 * keep, *row_shape), dtype)
        self._keep = keep
        self._start = self.stop = 0

    def append(self, rows: np.ndarray) -> None:
        """Takes at most `keep` rows."""
        held = self.stop - self._start
        if held + len(rows) > len(self._rows):
            self._rows[: self._keep] = self._rows[held - self._keep : held]
            self._start, held = self.stop - self._keep, self._keep
        self._rows[held : held + len(rows)] = rows
        self.stop += len(rows)

    def between(self, start: int, stop: int) -> np.ndarray:
        """A view of these rows, which the next `append` may spoil."""
        if not self._start <= start <= stop <= self.stop:
            raise IndexError(f"rows {start}:{stop} are not within {self._start}:{self.stop}")
        return self._rows[start - self._start : stop - self._start]
