"""A headset through BrainFlow."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.data.channels import default_names
from p300edge.data.labels.markers import marker_key
from p300edge.data.timing import counter_gaps
from p300edge.live.events import (
    POLL_S,
    EndOfRun,
    Event,
    LiveSource,
    Mark,
    Notice,
    import_extra,
    split_at_gaps,
)
from p300edge.live.lsl import LslMarkers
from p300edge.live.marker_codes import MarkerCodes
from p300edge.runtime.errors import P300EdgeError

SILENCE_S = 5.0
_COUNTER_ROWS = 1200  # enough to have seen a packet counter's cycle a few times


@contextmanager
def board_source(
    name: str,
    options: Sequence[str],
    markers_name: str | None,
    known_markers: Sequence[str],
    *,
    markers: bool = True,
) -> Iterator[LiveSource]:
    """A board by BrainFlow's name or number, with `KEY=VALUE` for its input parameters.

    Markers come from LSL. The playback board takes its file's, unless an LSL stream is named.
    With `markers=False` no marker stream is opened.
    """
    with ExitStack() as stack:
        board = stack.enter_context(
            closing(_Board(name, options, as_recorded=markers and not markers_name))
        )
        stream = None
        if markers and not board.as_recorded:
            stream = stack.enter_context(closing(LslMarkers(markers_name, known_markers)))
        board.start()
        yield LiveSource(
            name=f"BrainFlow board {name}",
            channels=board.channels,
            rate_hz=board.rows["sampling_rate"],
            polls=_polls(board, stream),
            now=time.time,
        )


def _polls(board: _Board, markers: LslMarkers | None) -> Iterator[list[Event]]:
    while not board.has_ended:
        time.sleep(POLL_S)
        yield [*(markers.poll(unix_time=True) if markers else ()), *board.poll()]
    yield [EndOfRun()]


class _Board:
    def __init__(self, name: str, options: Sequence[str], *, as_recorded: bool) -> None:
        brainflow = _load_brainflow()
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
        self._is_playback = board_id == brainflow.BoardIds.PLAYBACK_FILE_BOARD
        self._recorded: list[str] = []
        if self._is_playback:
            self._recorded = _recorded_markers(parameters.file, self.rows["num_rows"])
        self.as_recorded = as_recorded and self._is_playback
        self._codes, self._counter = MarkerCodes((), self.rows["sampling_rate"]), np.zeros(0)
        self._count, self._heard_at, self._is_lost = 0, 0.0, False
        self.has_ended = False

    def start(self) -> None:
        try:
            self._shim.prepare_session()
            if self.as_recorded:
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
        if self._is_playback:
            self.has_ended = True
            return [
                Notice(f"playback stopped after {self._count} of {len(self._recorded)} samples")
            ]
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
        recorded = self._recorded[self._count : self._count + data.shape[1]]
        if self.as_recorded:
            rate_hz = rows["sampling_rate"]
            times_s = (self._count + np.arange(len(recorded))) / rate_hz
            for event in self._codes.events(recorded, times_s.tolist()):
                if isinstance(event, Mark):
                    event = Mark(event.code, sample=round((event.time or 0) * rate_hz))
                yield event
        yield from split_at_gaps(
            data[rows["eeg_channels"]].T, data[rows["timestamp_channel"]], gaps
        )
        self._count += data.shape[1]
        self._heard_at, self._is_lost = time.monotonic(), False
        self.has_ended = self._is_playback and self._count >= len(self._recorded)

    def _lost_packets(self, counter: np.ndarray) -> list[int]:
        """The counter shows losses that are smaller than the timestamps' jitter."""
        earlier = self._counter[-_COUNTER_ROWS:]
        self._counter = np.concatenate([earlier, counter])
        steps = np.diff(self._counter[-1 - len(counter) :])
        if ((steps == 0) | (steps == 1)).all():
            return []
        gaps = counter_gaps(self._counter) - len(earlier)
        return gaps[gaps >= 0].tolist()


def _load_brainflow() -> Any:
    brainflow = import_extra("brainflow", "brainflow")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on Python 3.11 it imports pkg_resources
            brainflow.BoardShim.disable_board_logger()
    except ImportError as error:
        raise P300EdgeError(
            f"BrainFlow did not load ({error}); run: pip install 'p300edge[brainflow]'"
        ) from error
    return brainflow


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


def _recorded_markers(path: str, n_columns: int) -> list[str]:
    """The last column of a file that BrainFlow saved, since its playback leaves the markers out."""
    if not path:
        raise P300EdgeError("the playback board needs a recording; add --board-option file=PATH")
    with Path(path).open(encoding="utf-8", errors="replace") as file:
        rows = (line.replace(",", " ").split() for line in file)
        markers = [marker_key(row[-1]) for row in rows if len(row) == n_columns]
    if not markers:
        raise P300EdgeError(
            f"{path} has no line of {n_columns} columns; check master_board, or use --replay"
        )
    return markers
