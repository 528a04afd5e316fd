"""One real speller run through every path, with a detector calibrated on the run before it."""

import os

import pytest

from p300edge.data.read import read_recordings
from p300edge.firmware_bridge.connect import connect
from p300edge.firmware_bridge.package import build_reference
from p300edge.firmware_bridge.scoring import score_signal, spell_signal
from p300edge.pipeline import TrainSettings, export_bundle, score_recordings
from p300edge.runtime.detector import Detector
from p300edge.runtime.flags import flag_bits
from p300edge.runtime.speller import Speller
from tests.boards import qemu_board
from tests.c_streams import CStream, logits_and_flags

# QEMU's UART takes minutes over all 720.
QEMU_FLASHES = int(os.environ.get("P300EDGE_QEMU_FLASHES", "30"))


@pytest.fixture(scope="module")
def calibrated(real_data, tmp_path_factory):
    out = tmp_path_factory.mktemp("bci2000") / "bcnn"
    settings = TrainSettings("bcnn", max_steps=300)
    return export_bundle(settings, real_data / "bci2000/eeg3_1.dat", out=out)


@pytest.fixture(scope="module")
def run(real_data):
    return read_recordings([real_data / "bci2000/eeg3_2.dat"])[0]


def scores(bundle, recording, **options):
    (result,) = score_recordings(bundle.path, recording, **options)
    return result.logit.tolist(), [flag_bits(flag) for flag in result.flag]


def test_every_path_gives_the_same_logits_and_flags(calibrated, run, system_tool, tmp_path):
    expected, onsets = scores(calibrated, run), run.flashes.onset
    assert len(set(expected[0])) > 50

    detector = Detector(calibrated)
    for onset in onsets:
        detector.mark(onset)
    flashes = detector.push(run.signal_uv) + detector.flush()
    assert ([f.logit for f in flashes], [flag_bits(f.flag) for f in flashes]) == expected

    assert logits_and_flags(CStream(calibrated).replay(run.signal_uv, onsets)) == expected
    assert scores(calibrated, run, port="unicorn") == expected

    elf, qemu = build_reference(calibrated, tmp_path), system_tool("qemu-system-arm")
    with qemu_board(elf, qemu) as url, connect(calibrated, url) as link:
        results = score_signal(link, run.signal_uv, onsets[:QEMU_FLASHES])
    assert [values.tolist() for values in results] == [values[:QEMU_FLASHES] for values in expected]


def test_the_firmware_spells_the_run(calibrated, run):
    speller, flashes = Speller(run.layout, repetitions=15), run.flashes
    with connect(calibrated) as link:
        decisions = spell_signal(link, speller, run.signal_uv, flashes.onset, flashes.code)
    assert [decision.symbol for decision in decisions] == list("6MK?")
