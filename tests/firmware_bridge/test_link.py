import struct
import zlib
from dataclasses import replace

import pytest

from p300edge.firmware_bridge.channel import Channel
from p300edge.firmware_bridge.emulated_board import EmulatedBoard
from p300edge.firmware_bridge.image import read_image
from p300edge.firmware_bridge.protocol import Command, Status
from p300edge.firmware_bridge.selftest import self_test_crc
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.reference import ReferenceEngine
from tests.boards import Tampered, link_to, small_bundle
from tests.random_graphs import random_inputs

EPOCHS = random_inputs((4, 30), 8)


def runs(board, bundle):
    """Whether the board has this bundle's weights, and gives its logits."""
    link = link_to(board, bundle)
    try:
        link.self_test()
    except P300EdgeError as error:
        assert "runs other weights" in str(error)
        return False
    assert link.run(EPOCHS).tolist() == ReferenceEngine(bundle.graph)(EPOCHS).tolist()
    return True


def blob_of(bundle):
    return bundle.file("weights.bin").read_bytes()


def mended(blob):
    return blob[:16] + struct.pack("<I", zlib.crc32(blob[20:])) + blob[20:]


def test_the_board_identifies_itself_as_an_emulator(board, wearers):
    link = link_to(board, wearers[0])
    identity = link.identity
    assert (identity.board, identity.channels, identity.samples) == ("mps2-an386", 4, 30)
    assert (identity.weights_bytes, identity.uploaded) == (len(blob_of(wearers[0])), False)
    assert link.emulated
    assert link.time_epoch(EPOCHS[5]).cycles is None
    assert link.ticks() != link.ticks()


def test_an_epoch_of_another_shape_is_refused(board, wearers):
    with pytest.raises(P300EdgeError, match=r"give int8 \(4, 30\)"):
        link_to(board, wearers[0]).time_epoch(EPOCHS[0].T)


def test_a_board_with_other_weights_gives_no_score(board, wearers):
    with pytest.raises(P300EdgeError, match=r"other weights.*--upload board"):
        link_to(board, wearers[1]).run(EPOCHS)


def test_a_board_for_another_shape_is_refused(board, tmp_path):
    with pytest.raises(P300EdgeError, match=r"4 channels x 30 samples.*another shape"):
        link_to(board, small_bundle(tmp_path, 4, 30, decimation=3))


@pytest.mark.parametrize("offset", [32, -40])
def test_the_self_test_finds_weights_that_went_bad_in_memory(reference_elf, wearers, offset):
    """The first offset is in the front end, and the second in the network."""
    image = read_image(reference_elf)
    address, size = image.symbols["p300_builtin_weights"]
    rot = (address + offset % size, b"\x55" * 4)
    board = EmulatedBoard(replace(image, memory=(*image.memory, rot)), "cortex-m4")
    with pytest.raises(P300EdgeError, match="failed its self-test"):
        link_to(board, wearers[0]).self_test()


def test_each_upload_takes_effect_and_outlasts_a_reset(board, wearers):
    for wearer in (1, 2, 0, 1):
        link = link_to(board, wearers[wearer])
        assert link.upload()
        assert link.identity.uploaded
        board.reset()
        assert [runs(board, bundle) for bundle in wearers] == [n == wearer for n in range(3)]
    assert not link.upload()


@pytest.mark.parametrize(
    ("damage", "status"),
    [
        (lambda blob: blob[:-4], Status.BAD_LENGTH),
        (lambda blob: blob[:10], Status.BAD_LENGTH),
        (lambda blob: blob + bytes(4), Status.BAD_LENGTH),
        (lambda blob: b"PK" + blob[2:], Status.BAD_MAGIC),
        (lambda blob: blob[:4] + b"\x63" + blob[5:], Status.BAD_VERSION),
        (lambda blob: blob[:8] + bytes(4) + blob[12:], Status.BAD_FINGERPRINT),
        (lambda blob: blob[:99] + bytes([blob[99] ^ 1]) + blob[100:], Status.BAD_CRC),
        (lambda blob: mended(blob[:23] + b"\x7f" + blob[24:]), Status.BAD_RANGE),
        (lambda blob: mended(blob[:20] + bytes(4) + blob[24:]), Status.SELF_TEST_FAILED),
    ],
)
def test_a_bad_blob_is_refused_and_the_last_upload_stays(board, wearers, damage, status):
    link_to(board, wearers[1]).upload()
    channel, blob = Channel(board, "board"), damage(blob_of(wearers[2]))
    replies = [
        channel.ask(Command.UPLOAD, at, data=blob[at : at + 99]) for at in range(0, len(blob), 99)
    ]
    replies.append(channel.ask(Command.COMMIT, zlib.crc32(blob[20:]), self_test_crc(wearers[2])))
    assert next(reply.status for reply in replies if reply.status) == status
    assert runs(board, wearers[1])
    board.reset()
    assert runs(board, wearers[1])


def test_a_refusal_says_why(board, wearers):
    wrong = replace(wearers[1], graph=wearers[2].graph)
    with pytest.raises(P300EdgeError, match="keeps its old ones: they failed its self-test"):
        link_to(board, wrong).upload()


@pytest.mark.parametrize("moment", ["in the request", "before the reply"])
def test_a_reset_at_any_request_of_an_upload_is_survived(board, wearers, moment):
    link_to(board, wearers[1]).upload()
    link_to(counted := Tampered(board), wearers[2]).upload()
    for reset_at in range(1, counted.writes + 1):
        old, new = wearers[1 + reset_at % 2], wearers[2 - reset_at % 2]

        def reset(n, data, reset_at=reset_at, old=old, new=new):
            if n != reset_at:
                return data
            if moment == "in the request":
                board.write(data[: len(data) // 2])
            board.reset()
            assert runs(board, old) or runs(board, new)
            return b""

        side = "sent" if moment == "in the request" else "received"
        assert link_to(Tampered(board, **{side: reset}), new).upload()
        assert runs(board, new)


@pytest.mark.parametrize(("uploaded_to", "in_force"), [(0, 1), (2, 0)])
def test_a_version_1_slot_counts_only_for_the_firmware_that_took_it(
    reference_elf, wearers, uploaded_to, in_force
):
    image, blob = read_image(reference_elf), blob_of(wearers[1])
    record = b"P3S1" + struct.pack("<I", 7) + blob[16:20] + blob_of(wearers[uploaded_to])[16:20]
    slot = blob + bytes(-len(blob) % 32) + record + struct.pack("<I", zlib.crc32(record))
    memory = (*image.memory, (image.symbols["slots"].address, slot))
    assert runs(EmulatedBoard(replace(image, memory=memory), "cortex-m4"), wearers[in_force])
