"""The columns of OpenBCI GUI 4 and BrainFlow files, which have no header to name them."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from p300edge.data.channels import UNICORN, default_names
from p300edge.data.readers.columns import looks_like_counter, looks_like_time
from p300edge.data.timing import read_timing
from p300edge.runtime.errors import P300EdgeError


@dataclass(frozen=True)
class Headset:
    """A header for such a file, and the rates that its board may have."""

    format: str
    names: tuple[str, ...]
    rates_hz: tuple[float, ...] = ()

    def rate_hz(self, times: np.ndarray | None) -> float | None:
        """The board's, unless the timestamps show quite another."""
        clock = read_timing(times)
        if clock is None:
            return self.rates_hz[0] if len(self.rates_hz) == 1 else None
        return next((rate for rate in self.rates_hz if abs(clock.rate_hz / rate - 1) < 0.2), None)


def _board(board: str, first: tuple[str, ...], width: int, *rates_hz: float) -> Headset:
    others = [f"Other {column + 1}" for column in range(len(first), width - 2)]
    return Headset(f"BrainFlow, {board}", (*first, *others, "Timestamp", "Marker"), rates_hz)


_BRAINFLOW = {
    15: _board("Ganglion", ("Counter", *default_names(4)), 15, 200),
    19: _board("Unicorn", (*UNICORN, *(f"Other {i}" for i in range(9, 16)), "Counter"), 19, 250),
    24: _board("Cyton", ("Counter", *default_names(8)), 24, 250),
    32: _board("Cyton with Daisy or synthetic", ("Counter", *default_names(16)), 32, 125, 250),
}


def brainflow_headset(head: np.ndarray, delimiter: str) -> Headset | None:
    """From the first rows (n, columns). A board is known only by its count of columns."""
    width = head.shape[1]
    if width + 1 in _BRAINFLOW and head[0, -1] > 1e9 > head[0, -2]:  # no column of markers
        head, width = np.pad(head, ((0, 0), (0, 1))), width + 1
    if width < 7 or not (looks_like_time(head[:, -2]) or head[0, -2] > 1e9):
        return None
    counted = looks_like_counter(head[:, 15 if width == 19 else 0])
    if width in _BRAINFLOW and (delimiter == "\t" or counted):
        return _BRAINFLOW[width]
    if counted and delimiter == "\t" and head[0, -2] > 1e9 and width > 12:
        names = [f"Other {column + 1}" for column in range(1, width - 2)]
        return Headset("BrainFlow, unknown board", ("Counter", *names, "Timestamp", "Marker"))
    return None


def openbci_headset(preamble: str, head: np.ndarray, n_times: int) -> Headset | None:
    """The sample's index, the channels, the accelerometer or other inputs, then any times."""
    if "openbci" not in preamble.casefold():
        return None
    n_values = head.shape[1] - 1 - n_times
    stated = re.search(r"number of channels\W+([0-9]{1,4})", preamble, re.IGNORECASE)
    usual = max((n for n in (4, 8, 16) if n <= n_values), default=n_values)
    n_channels = int(stated[1]) if stated else usual
    if not 0 < n_channels <= n_values:
        raise P300EdgeError(f"its header claims {n_channels} channels but rows hold {n_values}")
    if n_values - n_channels > 8:
        raise P300EdgeError(
            f"its rows have {head.shape[1]} cells, too many for {n_channels} channels; if commas "
            "are both decimal marks and delimiters, save it again with another delimiter"
        )
    names = (
        "Counter",
        *default_names(n_channels),
        *(f"Aux {i + 1}" for i in range(n_values - n_channels)),
        *(f"Time {i + 1}" for i in range(n_times)),
    )
    return Headset("OpenBCI GUI", names)
