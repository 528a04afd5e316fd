"""BrainFlow's synthetic board."""

import itertools
import time
import uuid

import numpy as np
import pylsl
from brainflow import BoardShim

from p300edge.live import board
from p300edge.live.events import Mark, Notice, Samples

MAX_POLLS = 6000


def first(source, kind):
    polls = itertools.islice(source.polls, MAX_POLLS)
    return next(event for poll in polls for event in poll if isinstance(event, kind))


def test_a_board_that_falls_silent_is_connected_again(monkeypatch):
    with board.board_source("synthetic", [], "absent", []) as source:
        assert "waiting for markers" in first(source, Notice).text
        assert first(source, Samples).signal.shape[1] == len(source.channels) == 16
        monkeypatch.setattr(board, "SILENCE_S", 0.0)
        BoardShim.release_all_sessions()
        assert "lost the board" in first(source, Notice).text
        next(source.polls)
        monkeypatch.undo()
        assert first(source, Samples).after_gap


def test_lsl_markers_are_moved_to_the_boards_unix_clock():
    name = str(uuid.uuid4())
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "int32", name))
    with board.board_source("synthetic", [], name, []) as source:
        while "markers come from" not in first(source, Notice).text:
            pass
        before = time.time()
        outlet.push_sample([5])
        mark = first(source, Mark)
        assert mark.code == 5
        assert before - 1 < mark.time < time.time() + 1
        assert np.all(first(source, Samples).times > 1e9)
