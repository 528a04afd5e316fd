"""Boards in the field are not reflashed, and their hosts may not be upgraded.

Release 0.1 built `firmware.elf` from the bundle in `format1`, which is of simulated data.
`session.npz` is all that its host and that firmware said to each other in a self-test, an upload
and a short selection. Never regenerate either.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from p300edge.firmware_bridge.channel import Channel
from p300edge.firmware_bridge.emulated_board import EmulatedBoard
from p300edge.firmware_bridge.framing import FrameReader, frame
from p300edge.firmware_bridge.headset_link import HeadsetLink
from p300edge.firmware_bridge.image import read_image
from p300edge.firmware_bridge.scoring import score_signal, spell_signal
from p300edge.pipeline import TrainSettings, export_bundle, simulate_speller
from p300edge.runtime import Bundle, P300EdgeError, Speller
from tests.boards import link_to, offline

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format1")
    shutil.unpack_archive(FIXTURES / "format1/bundle.zip", folder)
    return Bundle.open(folder)


def recalibrated(released, out, **options):
    """Today's export from the released bundle, on another simulated session."""
    settings = TrainSettings(released.model, max_steps=10)
    recording = simulate_speller(5, text="ABCD", repetitions=6)
    return export_bundle(settings, recording, start=released.path, qat=False, out=out, **options)


@pytest.fixture
def old_board():
    return EmulatedBoard(read_image(FIXTURES / "firmware1/firmware.elf"), "cortex-m4")


@pytest.fixture(scope="module")
def recorded():
    with np.load(FIXTURES / "format1/recorded.npz") as arrays:
        return dict(arrays)


def test_todays_host_scores_and_spells_on_it(old_board, released, recorded):
    link, signal_uv, onsets = link_to(old_board, released), recorded["signal_uv"], recorded["onset"]
    link.self_test()
    assert score_signal(link, signal_uv, onsets)[0].tolist() == recorded["logit"].tolist()
    speller, codes = Speller(released.layout, repetitions=1), np.arange(12) + 1
    (decision,) = spell_signal(link, speller, signal_uv, onsets[:12], codes)
    assert decision.flashes == 12


def test_todays_host_uploads_todays_export_to_it(old_board, released, recorded, tmp_path):
    tuesday = recalibrated(released, tmp_path)
    assert link_to(old_board, tuesday).upload()
    old_board.reset()
    signal_uv, onsets = recorded["signal_uv"], recorded["onset"]
    logits, flags = score_signal(link_to(old_board, tuesday), signal_uv, onsets)
    assert (logits.tolist(), flags.tolist()) == offline(tuesday, signal_uv, onsets)
    assert logits.tolist() != recorded["logit"].tolist()


def test_it_is_told_from_a_headset(old_board):
    with pytest.raises(P300EdgeError, match="has no amplifier"):
        HeadsetLink(Channel(old_board, "board"), lambda: 0)


def replay_released_host(board):
    """Today's replies to the released host's requests, and those that it got then."""
    with np.load(FIXTURES / "firmware1/session.npz") as session:
        requests, replies = (FrameReader()(session[k].tobytes()) for k in ("requests", "replies"))
    board.write(b"".join(map(frame, requests)))
    return FrameReader()(board.read(0)), replies


def test_todays_firmware_gives_the_released_host_the_same_replies(released):
    now, then = replay_released_host(EmulatedBoard.of(released, "cortex-m4"))
    assert len(then) > 70
    assert now == then


def test_firmware_of_format_2_does_so_once_that_host_has_uploaded_its_weights(released, tmp_path):
    upgraded = recalibrated(released, tmp_path, upgrade=True)
    assert upgraded.front_end.safeguarded
    now, then = replay_released_host(EmulatedBoard.of(upgraded, "cortex-m4"))
    committed = [reply[1] for reply in then].index(0x80 | 14)
    # In between, IDENTIFY gives the size of its larger blob, which that host does not read.
    assert (now[committed], now[committed + 2 :]) == (then[committed], then[committed + 2 :])
