"""A headset through BrainFlow."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.data.channels import default_names
from p300edge.data.timing import counter_gaps
from p300edge.pipeline.sources.events import (
    POLL_S,
    EndOfRun,
    Event,
    Notice,
    Source,
    import_extra,
    split_at_gaps,
)
from p300edge.pipeline.sources.lsl import LslMarkers
from p300edge.pipeline.sources.marker_codes import MarkerCodes
from p300edge.runtime.errors import P300EdgeError

SILENCE_S = 5.0
_COUNTER_ROWS = 600  # enough to have seen a packet counter wrap


@contextmanager
def board_source(
    name: str, options: Sequence[str], markers_name: str | None, known_markers: Sequence[str]
) -> Iterator[Source]:
    """A board by BrainFlow's name or number, with `KEY=VALUE` for its input parameters.

    Markers come from its marker channel, and from the LSL stream `markers_name` if there is one.
    """
    with ExitStack() as stack:
        board = stack.enter_context(closing(_Board(name, options, known_markers)))
        markers = None
        if markers_name:
            markers = stack.enter_context(closing(LslMarkers(markers_name, known_markers)))
        board.start(recorded_times=markers is None)
        yield Source(
            name=f"BrainFlow board {name}",
            channels=board.channels,
            rate_hz=board.rows["sampling_rate"],
            polls=_polls(board, markers),
        )


def _polls(board: _Board, markers: LslMarkers | None) -> Iterator[list[Event]]:
    while not board.has_ended:
        time.sleep(POLL_S)
        yield [*(markers.poll(unix_time=True) if markers else ()), *board.poll()]
    yield [EndOfRun()]


class _Board:
    def __init__(self, name: str, options: Sequence[str], known_markers: Sequence[str]) -> None:
        brainflow = import_extra("brainflow", "brainflow")
        brainflow.BoardShim.disable_board_logger()
        board_id, parameters = _board_id(brainflow, name), _parameters(brainflow, options)
        self._name, self._error = name, brainflow.BrainFlowError
        try:
            self._shim = brainflow.BoardShim(board_id, parameters)
        except self._error:
            raise P300EdgeError(
                f"the board {name} needs to know whose data it carries; "
                "add --board-option master_board=NAME"
            ) from None
        self.rows = brainflow.BoardShim.get_board_descr(self._shim.get_board_id())
        if not self.rows.get("eeg_channels"):
            raise P300EdgeError(f"the board {name} has no EEG channels; choose a headset")
        names, n_channels = (
            self.rows.get("eeg_names", "").split(","),
            len(self.rows["eeg_channels"]),
        )
        self.channels = tuple(names) if len(names) == n_channels else default_names(n_channels)
        is_playback = board_id == brainflow.BoardIds.PLAYBACK_FILE_BOARD
        self._file_rows = _count_lines(parameters.file) if is_playback else None
        self._codes, self._counter = MarkerCodes(known_markers), np.zeros(0)
        self._count, self._heard_at, self._is_lost = 0, 0.0, False
        self.has_ended = False

    def start(self, *, recorded_times: bool = False) -> None:
        try:
            self._shim.prepare_session()
            if self._file_rows is not None and recorded_times:
                self._shim.config_board("old_timestamps")
            self._shim.start_stream()
        except self._error as error:
            raise P300EdgeError(
                f"BrainFlow could not start the board {self._name} ({error}); check that it is "
                "on, and give its port or address with --board-option"
            ) from None
        finally:
            self._heard_at = time.monotonic()

    def poll(self) -> list[Event]:
        with suppress(self._error):
            data = self._shim.get_board_data()
            if data.shape[1]:
                return list(self._events(data))
        if time.monotonic() - self._heard_at < SILENCE_S:
            return []
        if self._file_rows is not None:  # BrainFlow skips lines that it cannot read
            self.has_ended = True
            return [Notice(f"playback stopped after {self._count} of {self._file_rows} lines")]
        if not self._is_lost:
            self._is_lost = True
            return [Notice(f"lost the board {self._name}; trying to connect again")]
        self.close()
        with suppress(P300EdgeError):
            self.start()
        return []

    def close(self) -> None:
        with suppress(self._error):
            self._shim.release_session()

    def _events(self, data: np.ndarray) -> Iterator[Event]:
        rows = self.rows
        gaps = self._lost_packets(data[rows["package_num_channel"]])
        if self._is_lost:
            yield Notice(f"the board {self._name} is back")
            gaps = sorted({0, *gaps})
        for row, marker in self._codes.starts(data[rows["marker_channel"]].tolist()):
            yield from self._codes.event(marker, sample=self._count + row)
        yield from split_at_gaps(
            data[rows["eeg_channels"]].T, data[rows["timestamp_channel"]], gaps
        )
        self._count += data.shape[1]
        self._heard_at, self._is_lost = time.monotonic(), False
        self.has_ended = self._count == self._file_rows

    def _lost_packets(self, counter: np.ndarray) -> list[int]:
        """The counter shows losses that are smaller than the timestamps' jitter."""
        earlier = self._counter[-_COUNTER_ROWS:]
        self._counter = np.concatenate([earlier, counter])
        gaps = counter_gaps(self._counter) - len(earlier)
        return gaps[gaps >= 0].tolist()


def _board_id(brainflow: Any, name: str) -> int:
    boards = {
        key.removesuffix("_BOARD").removesuffix("_FILE").lower().replace("_", "-"): board.value
        for key, board in brainflow.BoardIds.__members__.items()
        if key != "NO_BOARD"
    }
    key = name.lower().replace("_", "-").removesuffix("-board").removesuffix("-file")
    number = boards.get(key, next((n for n in boards.values() if str(n) == name), None))
    if number is None:
        raise P300EdgeError(f"unknown board {name!r}; choose from {', '.join(sorted(boards))}")
    return number


def _parameters(brainflow: Any, options: Sequence[str]) -> Any:
    parameters = brainflow.BrainFlowInputParams()
    defaults = dict(vars(parameters))
    for option in options:
        key, equals, value = option.partition("=")
        if key not in defaults or not equals:
            raise P300EdgeError(
                f"{option!r} is no board option; give KEY=VALUE for one of {', '.join(defaults)}"
            )
        if key == "master_board":
            parameters.master_board = _board_id(brainflow, value)
        elif isinstance(defaults[key], int) and not value.isdecimal():
            raise P300EdgeError(f"the board option {key} is {value!r}; give a whole number")
        else:
            setattr(parameters, key, type(defaults[key])(value))
    return parameters


def _count_lines(path: str) -> int:
    if not path:
        raise P300EdgeError("the playback board needs a recording; add --board-option file=PATH")
    with Path(path).open("rb") as file:
        return sum(1 for line in file if line.strip())
