"""What each format version saved must keep opening. The fixtures are of simulated data."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

from p300edge.export.bundle import copy_with_delay, delay_note
from p300edge.firmware_bridge.simulator import Simulator
from p300edge.pipeline import TrainSettings, export_bundle, from_array, score_recordings
from p300edge.runtime import Bundle, Detector
from p300edge.runtime.flags import flag_bits, flag_text
from p300edge.train.checkpoint import load_checkpoint
from p300edge.train.models.catalog import ARCHITECTURES
from tests.c_streams import CStream
from tests.faults import ordeal

FIXTURE = Path(__file__).parent / "fixtures/format1"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format1")
    shutil.unpack_archive(FIXTURE / "bundle.zip", folder)
    return Bundle.open(folder)


@pytest.fixture(scope="module")
def recorded():
    with np.load(FIXTURE / "recorded.npz") as arrays:
        return dict(arrays)


@pytest.fixture(scope="module")
def recording(stored, recorded):
    front_end = stored.front_end
    return from_array(
        recorded["signal_uv"], front_end.rate_hz, recorded["onset"], channels=front_end.channels
    )


@pytest.mark.parametrize("engine", ["numpy", "c", "tflm", "cortex-m4"])
def test_the_bundle_gives_its_recorded_logits(stored, recording, recorded, engine):
    (scores,) = score_recordings(stored.path, recording, engine=engine)
    np.testing.assert_array_equal(scores.logit, recorded["logit"])
    np.testing.assert_allclose(scores.probability, recorded["probability"])


def test_the_bundle_streams(stored, recorded):
    detector = Detector(stored)
    for onset in recorded["onset"]:
        detector.mark(sample=onset)
    flashes = detector.push(recorded["signal_uv"]) + detector.flush()
    assert [flash.logit for flash in flashes] == recorded["logit"].tolist()


def test_the_bundle_builds_into_firmware(stored, recording, recorded):
    (scores,) = score_recordings(stored.path, recording, port="unicorn")
    np.testing.assert_array_equal(scores.logit, recorded["logit"])


def test_the_checkpoint_gives_its_recorded_logits(stored, recording, recorded):
    logits = load_checkpoint(stored.path).logits([recording])
    np.testing.assert_allclose(logits, recorded["float_logit"], atol=1e-4)


def test_export_continues_from_it_and_the_old_blob_runs_in_the_new_c(stored, tmp_path):
    new = export_bundle(TrainSettings(stored.model), start=stored.path, qat=False, out=tmp_path)
    assert new.figures["auc_float"] == pytest.approx(stored.figures["auc_float"], abs=1e-3)
    for name in ("weights.bin", "c/p300_weights.c"):
        shutil.copy(stored.path / name, tmp_path / name)
    with np.load(stored.file("selftest.npz")) as vectors:
        logits = Simulator(tmp_path, "cortex-m4")(vectors["epochs"])
        np.testing.assert_array_equal(logits, vectors["logits"])


def test_the_bundle_keeps_the_logits_and_flags_of_its_own_c_on_a_faulty_signal(stored):
    signal_uv, onsets = ordeal(len(stored.front_end.channels)), np.arange(0, 15_000, 41)
    detector = Detector(stored)
    for onset in onsets:
        detector.mark(onset)
    flashes = detector.push(signal_uv) + detector.flush()
    released = CStream(stored).replay(signal_uv, onsets)
    assert [(f.logit, flag_bits(f.flag), f.evidence * 256, f.weighed) for f in flashes] == [
        (f.logit, f.flags, f.evidence, False) for f in released
    ]


def test_a_delay_leaves_its_weights_as_they_are_and_says_so(stored, recording, tmp_path):
    aligned = copy_with_delay(stored, -5, tmp_path)
    assert aligned.file("weights.bin").read_bytes() == stored.file("weights.bin").read_bytes()
    assert "must add -5 samples" in delay_note(aligned)
    (scores,) = score_recordings(aligned.path, recording)
    (early,) = score_recordings(stored.path, recording, trigger_delay_s=-5 / recording.rate_hz)
    np.testing.assert_array_equal(scores.logit, early.logit)


def test_every_network_keeps_the_weight_names_and_shapes_that_checkpoints_hold():
    for name, shapes in json.loads((FIXTURE / "weight_shapes.json").read_text()).items():
        with torch.device("meta"):
            weights = ARCHITECTURES[name].build(6, 206).state_dict()
        assert {key: [*value.shape] for key, value in weights.items()} == shapes, name


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    """The bundle of format 2, which has a delay, and what it made of a faulty signal."""
    folder = tmp_path_factory.mktemp("format2")
    shutil.unpack_archive(FIXTURE.with_name("format2") / "bundle.zip", folder)
    with np.load(FIXTURE.with_name("format2") / "recorded.npz") as arrays:
        return Bundle.open(folder), dict(arrays)


@pytest.mark.parametrize("how", [{"engine": "numpy"}, {"engine": "c"}, {"port": "unicorn"}])
def test_format_2_gives_its_recorded_logits_and_flags(second, how):
    bundle, recorded = second
    channels = bundle.front_end.channels
    recording = from_array(recorded["signal_uv"], 125, recorded["onset"], channels=channels)
    (scores,) = score_recordings(bundle.path, recording, **how)
    np.testing.assert_array_equal(scores.logit, recorded["logit"])
    np.testing.assert_array_equal(scores.flag, recorded["flag"])


def test_export_continues_from_format_2_and_its_blob_streams_in_the_new_c(second, tmp_path):
    bundle, recorded = second
    new = export_bundle(TrainSettings(bundle.model), start=bundle.path, qat=False, out=tmp_path)
    assert new.front_end.delay_samples == 4
    np.testing.assert_array_equal(new.front_end.stand_ins, bundle.front_end.stand_ins)
    assert new.figures["auc_spelled"] == pytest.approx(bundle.figures["auc_spelled"], abs=0.02)
    assert new.file("weights.bin").read_bytes()[:16] == bundle.file("weights.bin").read_bytes()[:16]
    shutil.copy(bundle.file("c/p300_weights.c"), tmp_path / "c")
    flashes = CStream(new).replay(recorded["signal_uv"], recorded["onset"])
    assert [flag_text(flash.flags) for flash in flashes] == recorded["flag"].tolist()
    assert [flash.evidence / 256 for flash in flashes] == recorded["evidence"].tolist()
