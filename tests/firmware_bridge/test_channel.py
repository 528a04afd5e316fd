import numpy as np
import pytest

from p300edge.firmware_bridge import protocol
from p300edge.firmware_bridge.channel import Channel
from p300edge.firmware_bridge.framing import FrameReader, frame
from p300edge.firmware_bridge.protocol import Command, Status, read_events
from p300edge.firmware_bridge.scoring import score_signal
from p300edge.runtime.errors import P300EdgeError
from tests.boards import Tampered, link_to, offline, troubled_signal


def test_a_request_whose_reply_was_lost_is_carried_out_once(board):
    channel = Channel(Tampered(board, received=lambda n, data: b"" if n % 2 else data), "board")
    channel.ask(Command.START)
    channel.ask(Command.MARK, 0, 7)
    assert [event.code for event in read_events(channel.ask(Command.FLUSH).payload)] == [7]


def test_a_reply_that_comes_after_the_next_request_is_not_taken_for_its(board):
    held = [b""]

    def delayed(n, data):
        held.append(data)
        return held.pop(0)

    channel = Channel(Tampered(board, received=delayed), "board")
    channel.ask(Command.START)
    for code in range(3):
        (event,) = read_events(channel.ask(Command.MARK, 2**32 - 1000, code).payload)
        assert event.code == code


@pytest.mark.parametrize("seed", range(3))
def test_noise_and_lost_bytes_change_no_score(board, wearers, seed):
    rng = np.random.default_rng(seed)

    def damage(n, data):
        at, kind = rng.integers(len(data)), rng.integers(30)
        faults = [
            data[:at] + bytes([data[at] ^ 1 << rng.integers(8)]) + data[at + 1 :],
            data[:at] + data[at + 1 :],
            data[:at],
            data[:at] + rng.bytes(600) + data[at:],
            rng.bytes(50) + data,
            data + data,
            b"",
        ]
        return faults[kind] if kind < len(faults) else data

    line, (signal_uv, gaps) = Tampered(board, damage, damage), troubled_signal(4)
    link, onsets = link_to(line, wearers[1]), np.arange(0, 1500, 31)
    assert link.upload()
    logits, flags = score_signal(link, signal_uv, onsets, gaps)
    assert (logits.tolist(), flags.tolist()) == offline(wearers[1], signal_uv, onsets, gaps)


def test_frames_of_every_length_reach_the_firmware(board):
    """Long runs without a zero are where COBS coders go wrong."""
    channel = Channel(line := Tampered(board), "board")
    for length in range(261):
        assert channel.ask(Command.LOAD_EPOCH, 2**32 - 1, data=b"\1" * length).status == 19
    assert line.writes == 261


def test_an_unknown_command_is_refused_and_an_echoed_reply_ignored(board):
    board.write(frame(protocol.REQUEST_HEADER.pack(protocol.VERSION, 99, 5)))
    reply = board.read(0)
    assert protocol.REPLY_HEADER.unpack(*FrameReader()(reply))[3] == Status.UNKNOWN_COMMAND
    board.write(reply)
    assert board.read(0) == b""


def test_another_protocol_version_is_named(board, monkeypatch):
    monkeypatch.setattr(protocol, "VERSION", 2)
    with pytest.raises(P300EdgeError, match="speaks protocol version 1, not 2; reflash"):
        Channel(board, "board").ask(Command.IDENTIFY)


def test_a_silent_board_is_told_from_one_that_fell_silent(board):
    with pytest.raises(P300EdgeError, match=r"does not answer.*baud rate"):
        Channel(Tampered(board, sent=lambda n, data: b""), "board").ask(Command.IDENTIFY)
    channel = Channel(Tampered(board, sent=lambda n, data: data * (n == 1)), "board")
    channel.ask(Command.IDENTIFY)
    with pytest.raises(P300EdgeError, match="stopped answering"):
        channel.ask(Command.IDENTIFY)


def test_version_1_frames_keep_their_bytes(board):
    """Boards in the field are not reflashed, so these bytes may never change."""
    requests = {
        "05": "8500",  # START
        "07" "00000000" "3412": "8700",  # MARK at sample 0 with code 0x1234
        "06" "00000000" "01" "01" + "00000080" * 4: "8600",  # PUSH one missing row after a gap
        "06" "00000000" "00" "00": "8613",  # PUSH out of step
        "08": "8800" "01" "00000000" "3412",  # FLUSH: a flash; its evidence, logit and flags follow
    }  # fmt: skip
    for sequence, (request, expected) in enumerate(requests.items()):
        number, body = sequence.to_bytes(4, "little"), bytes.fromhex(request)
        board.write(frame(b"\1" + body[:1] + number + body[1:]))
        (reply,) = FrameReader()(board.read(0))
        assert (reply[0], reply[2:6]) == (1, number)
        assert (reply[1:2] + reply[6:7] + reply[11:18]).hex() == expected
    assert (len(reply), reply[-1]) == (22, 1 | 32)
