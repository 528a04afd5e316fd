"""The columns of OpenBCI GUI and BrainFlow files that have no header to name them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from p300edge.data.channels import default_names
from p300edge.data.readers.brainflow_boards import BOARDS, Board
from p300edge.data.readers.columns import looks_like_counter, looks_like_time
from p300edge.data.readers.writers import OPENBCI
from p300edge.data.timing import read_timing
from p300edge.runtime.errors import P300EdgeError

COUNTER = "Counter"

# Their files are common enough to be known without a Unix time, a counter or a column of markers.
_COMMON_WIDTHS = (15, 19, 24, 32)
_RATE_ERROR = 0.2  # up to which timestamps are taken to show a board's own rate
# For each count of channels, GUI 5's column of timestamps and its count of analog inputs.
_GUI_5 = {4: (13, 0), 8: (22, 3), 16: (30, 3)}


@dataclass(frozen=True)
class Headset:
    """A header for such a file, and its rate if the board says."""

    format: str
    names: tuple[str, ...]
    rate_hz: float | None = None


def brainflow_boards(head: np.ndarray, delimiter: str) -> list[Board]:
    """The boards that may have written these first rows (n, columns). A file does not name one."""
    width = head.shape[1]
    if width < 4:
        return []
    if width + 1 in _COMMON_WIDTHS and head[0, -1] > 1e9 > head[0, -2]:  # no column of markers
        head, width = np.pad(head, ((0, 0), (0, 1))), width + 1

    def fits(board: Board) -> bool:
        times, counter = head[:, board.time], head[:, board.counter]
        if width in _COMMON_WIDTHS:
            timed = times[0] > 1e9 or looks_like_time(times)
            return timed and (delimiter == "\t" or looks_like_counter(counter))
        # A Muse numbers its packets of 12 samples, and some boards leave the counter at 0.
        counter = counter[np.isfinite(counter)]
        steps = np.diff(counter)
        counts = (counter == np.rint(counter)).all() and np.isin(steps, (0, 1)).sum() > 0.9 * len(
            times
        )
        # Any table may number its rows, so that shows a board only with BrainFlow's tabs.
        if not (times[0] > 1e9 and counts and (delimiter == "\t" or (steps != 1).any())):
            return False
        timing = read_timing(times)
        return timing is None or abs(timing.rate_hz / board.rate_hz - 1) < _RATE_ERROR

    boards = [board for board in BOARDS if board.width == width and fits(board)]
    unknown = delimiter == "\t" and width > 12 and head[0, -2] > 1e9
    if not boards and unknown and looks_like_counter(head[:, 0]):
        return [Board("unknown board", width, 0, (1, 1))]
    return boards


def brainflow_headset(boards: Sequence[Board], head: np.ndarray, times: np.ndarray) -> Headset:
    """Tells boards of one width apart by the rate of `times`, then by the columns that move."""
    timing = read_timing(times)
    rates = {board.rate_hz for board in boards}
    rate_hz = rates.pop() if len(rates) == 1 and not timing else 0
    if timing:
        nearest = min(rates, key=lambda rate: abs(rate - timing.rate_hz))
        rate_hz = nearest if abs(timing.rate_hz - nearest) < _RATE_ERROR * nearest else 0
    boards = [board for board in boards if board.rate_hz == rate_hz] or boards
    moving = (head[1:] != head[:-1]).mean(axis=0) > 0.5

    def merit(board: Board) -> int:
        return int(np.where(moving[slice(*board.eeg)], 1, -1).sum())

    best = max(boards, key=merit)
    boards = [board for board in boards if board.eeg == best.eeg]
    first, stop = best.eeg
    names = [f"Other {column + 1}" for column in range(best.width)]
    agreed = best.names and all(board.names == best.names for board in boards)
    names[first:stop] = best.names.split(",") if agreed else default_names(stop - first)
    names[best.counter], names[-2:] = COUNTER, ["Marker", "Marker"]
    names[best.time] = "Timestamp"
    which = " or ".join(board.name for board in boards)
    return Headset(f"BrainFlow, {which}", tuple(names), rate_hz or None)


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
    names = [COUNTER, *default_names(n_channels)]
    time, n_analog = _GUI_5.get(n_channels, (0, 0))
    if 0 < time < head.shape[1] <= time + 3 and head[0, time] > 1e9:
        names += [f"Other {column + 1}" for column in range(len(names), time - n_analog)]
        names += [*(f"Analog {i + 1}" for i in range(n_analog)), "Timestamp"]
        names += ["Marker", "Time"][time + 3 - head.shape[1] :]
    elif n_values - n_channels > 8:
        raise P300EdgeError(
            f"its rows have {head.shape[1]} cells, too many for {n_channels} channels; if commas "
            "are both decimal marks and delimiters, save it again with another delimiter"
        )
    else:
        names += [f"Aux {i + 1}" for i in range(n_values - n_channels)]
        names += [f"Time {i + 1}" for i in range(n_times)]
    return Headset(OPENBCI, tuple(names))
