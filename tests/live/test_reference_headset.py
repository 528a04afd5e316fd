"""The host's side of a bad line. `test_rp2040.py` has the source against the real firmware."""

import struct
import time
from types import SimpleNamespace

import numpy as np
import pytest

from p300edge.firmware_bridge.framing import FrameReader, frame
from p300edge.firmware_bridge.protocol import MISSING, REPLY_HEADER, REQUEST_HEADER, Command
from p300edge.live import reference_headset
from p300edge.live.events import EndOfSelection, Mark, Notice, Samples
from p300edge.live.reference_headset import Headset
from p300edge.runtime import P300EdgeError


class Scripted:
    """A line to a headset of one channel, which sends the reports that it is told to."""

    def __init__(self, name=b"Cz"):
        self.name, self.is_cut, self.flashes, self._out = name, False, [], b""

    def report(self, *events):
        self._out += frame(REPLY_HEADER.pack(1, 255, 0, 0, 0) + b"".join(events))

    def write(self, data):
        (request,) = FrameReader()(data)
        _, number, sequence = REQUEST_HEADER.unpack_from(request)
        status = 18 * (number == Command.DESCRIBE.number and request[6] > 0)
        if number == Command.FLASH.number:
            self.flashes.append(struct.unpack("<IH", request[6:]))
        header = REPLY_HEADER.pack(1, number + 128, sequence, status, 0)
        self._out += frame(header + struct.pack("<I", 250_000) + self.name)

    def read(self, timeout_s):
        if self.is_cut:
            raise P300EdgeError("lost the port")
        received, self._out = self._out, b""
        return received

    def close(self):
        pass


def samples(*numbers):
    return b"".join(struct.pack("<BIBBi", 6, n % 2**32, 0, 0, 256 * (n % 1000)) for n in numbers)


def marker(onset, display_us=0, code=3):
    return struct.pack("<BIHIB", 5, onset % 2**32, code, display_us, 1)


@pytest.fixture
def wired(monkeypatch):
    """The lines that will be opened, from the last; the clock; and the source."""
    monkeypatch.setattr(reference_headset, "_RECONNECT_S", 0)
    lines, clock = [line := Scripted()], [100.0]
    source = Headset(lines.pop, "COM3", lambda: clock[0]).source()
    return line, lines, clock, source


def of_kind(kind, events):
    return [event for event in events if isinstance(event, kind)]


def test_a_lost_report_is_a_gap_and_moves_no_flash(wired):
    line, _, _, source = wired
    line.report(samples(7, 8, 9))
    line.report(samples(20, 21), marker(8), marker(15), marker(21))
    events = next(source.polls)
    chunks = [(chunk.signal[:, 0].tolist(), chunk.after_gap) for chunk in of_kind(Samples, events)]
    assert chunks == [([7, 8, 9], False), ([20, 21], True)]
    assert of_kind(Mark, events) == [Mark(3, sample=1), Mark(3, sample=4)]


def test_the_sample_numbers_may_wrap_and_a_count_be_missing(wired):
    line, _, _, source = wired
    line.report(samples(-2, -1, 0), struct.pack("<BIBBi", 6, 1, 0, 0, MISSING), marker(0))
    events = next(source.polls)
    (chunk,) = of_kind(Samples, events)
    np.testing.assert_array_equal(chunk.signal[:, 0], [998, 999, 0, np.nan])
    assert of_kind(Mark, events) == [Mark(3, sample=2)]


def test_a_relayed_flash_comes_back_whole_or_is_reported_lost(wired):
    line, _, clock, source = wired
    for code in (None, 70_000, 4):
        clock[0] += 0.1
        source.relay(Mark(code, time=clock[0]))
    next(source.polls)
    line.report(samples(0, 1), *(marker(n, *line.flashes[n]) for n in range(2)))
    assert of_kind(Mark, next(source.polls)) == [Mark(None, sample=0), Mark(70_000, sample=1)]
    clock[0] += 4
    (notice,) = next(source.polls)
    assert "lost a flash with code 4" in notice.text


@pytest.mark.parametrize(
    ("placed", "wait_s", "order"),
    [([0, 1], 0, "12."), ([0, 1, 2], 0, "12.3"), ([0, 2], 0, "1.3"), ([0], 4, "1.")],
)
def test_the_end_of_a_selection_keeps_its_place_among_the_flashes(placed, wait_s, order):
    marks = [Mark(code, time=time.time()) for code in (1, 2, 3)]
    line, clock, sent = Scripted(), [100.0], [[*marks[:2], EndOfSelection(), marks[2]], [], []]
    lsl = SimpleNamespace(poll=lambda unix_time: sent.pop(0))
    polls = Headset(lambda: line, "COM3", lambda: clock[0]).source(lsl).polls
    events = next(polls)
    line.report(samples(0, 1, 2), *(marker(n, *line.flashes[n]) for n in placed))
    events += next(polls)
    clock[0] += wait_s
    events += next(polls)
    told = of_kind(Mark | EndOfSelection, events)
    assert "".join(str(getattr(event, "code", ".")) for event in told) == order


def test_it_connects_again_and_goes_on_after_a_gap(wired):
    line, lines, _, source = wired
    line.report(samples(0, 1))
    next(source.polls)
    line.is_cut = True
    lines += [again := Scripted(), line]
    assert "lost the headset at COM3" in next(source.polls)[0].text
    assert next(source.polls) == []
    assert next(source.polls) == [Notice("the headset at COM3 is back")]
    again.report(samples(2, 3), marker(3), b"\x07\x05\x1b[2J!")
    events = next(source.polls)
    assert of_kind(Samples, events)[0].after_gap
    assert of_kind(Mark, events) == [Mark(3, sample=3)]
    assert events[-1] == Notice("the headset says: [2J!")


def test_another_headset_at_the_port_ends_the_stream(wired):
    line, lines, _, source = wired
    line.is_cut = True
    lines.append(Scripted(b"Pz"))
    next(source.polls)
    with pytest.raises(P300EdgeError, match="another headset is at COM3"):
        next(source.polls)
