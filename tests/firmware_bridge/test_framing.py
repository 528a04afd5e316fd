import zlib

import numpy as np
import pytest

from p300edge.firmware_bridge.framing import FrameReader, frame


def test_a_frame_is_cobs_of_the_message_and_its_crc():
    crc = zlib.crc32(b"\x11\x22\0\x33").to_bytes(4, "little")
    assert 0 not in crc
    assert frame(b"\x11\x22\0\x33") == b"\0\x03\x11\x22\x06\x33" + crc + b"\0"


@pytest.mark.parametrize("zeros", [0, 0.01, 0.5, 1])
def test_messages_of_every_length_come_back_however_the_line_cuts_them(zeros):
    rng = np.random.default_rng(0)
    messages = [
        (rng.integers(1, 256, n, np.uint8) * (rng.random(n) >= zeros)).tobytes()
        for n in range(1, 520)
    ]
    line, reader = b"boot text".join(map(frame, messages)), FrameReader()
    assert [m for at in range(0, len(line), 97) for m in reader(line[at : at + 97])] == messages


def test_no_frame_with_a_flipped_bit_or_a_lost_byte_is_taken():
    sound = frame(bytes(range(40)) * 2)
    for at in range(1, len(sound) - 1):
        assert FrameReader()(sound[:at] + sound[at + 1 :]) == []
        for bit in range(8):
            assert FrameReader()(sound[:at] + bytes([sound[at] ^ 1 << bit]) + sound[at + 1 :]) == []
