"""No figure comes from flashes that a model, its parent or its teacher has learnt from."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from p300edge.data.leaks import _whole_digest, learnt_by
from p300edge.data.matching import match_recordings
from p300edge.data.read import read_recordings
from p300edge.data.simulator import simulate_speller
from p300edge.pipeline import TrainSettings, export_bundle, from_epochs
from p300edge.runtime import Bundle, P300EdgeError
from tests.command_line import p300edge
from tests.recordings import write_muse_csv

QUICK = ("--model", "bcnn", "--max-steps", 5)
SEEN = "already trained on it"


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("recordings") / "a.csv"
    write_muse_csv(simulate_speller(3, text="HELLO", repetitions=3), path)
    return path


@pytest.fixture(scope="module", params=[("--channels", "Pz,Cz,Oz"), ("--max-channels", 3)], ids=str)
def fitted_on_all(request, file, tmp_path_factory):
    out = tmp_path_factory.mktemp("subset") / "bundle"
    assert p300edge("train", file, *QUICK, *request.param, "--fit-all", "--out", out).status == 0
    return out


def test_a_subset_of_the_channels_hides_no_test_file(file, fitted_on_all, tmp_path):
    outcome = p300edge("export", "--from", fitted_on_all, "--test", file, "--out", tmp_path)
    assert SEEN in outcome.error()


@pytest.mark.parametrize("role", ["--from", "--teacher"])
def test_nor_a_last_block(file, fitted_on_all, tmp_path, role):
    assert SEEN in p300edge("train", file, *QUICK, role, fitted_on_all, "--out", tmp_path).error()


def test_a_block_that_the_parent_held_out_may_test_its_child(file, tmp_path):
    assert p300edge("train", file, *QUICK, "--channels", "Cz,Pz", "--out", tmp_path).status == 0
    assert p300edge("train", file, *QUICK, "--from", tmp_path, "--out", tmp_path).status == 0
    assert SEEN in p300edge("train", "--from", tmp_path, "--test", file, "--out", tmp_path).error()


def test_a_checkpoint_without_its_bundle_gets_a_note(file, fitted_on_all, tmp_path):
    lone = shutil.copy(fitted_on_all / "checkpoint.npz", tmp_path)
    outcome = p300edge("train", file, *QUICK, "--teacher", lone, "--out", tmp_path / "out")
    assert "not known whether it saw the test flashes" in outcome.stderr


@pytest.mark.parametrize("was_read", [None, ("Pz", "Cz", "Oz")])
def test_a_version_1_digest_is_found_under_any_channels(file, fitted_on_all, was_read):
    (whole,) = read_recordings(file)
    bundle = Bundle.open(fitted_on_all)
    (read,) = match_recordings([whole], was_read or whole.channels, whole.rate_hz)
    digests = {_whole_digest(read): len(read.signal_uv)}
    learnt = learnt_by(replace(bundle, provenance=bundle.provenance | {"fitted_on": digests}))
    assert learnt.has_seen(whole)
    assert learnt.has_seen(match_recordings([whole], ["Cz", "Fz"], whole.rate_hz)[0])
    assert not learnt.has_seen(simulate_speller(4, text="A"))


def test_the_version_1_digest_is_still_the_released_one():
    signal_uv = np.arange(30000.0).reshape(-1, 3)[:, ::-1] % 97
    assert _whole_digest(SimpleNamespace(signal_uv=signal_uv)) == "a1ffcac716edf249"


def test_epochs_sorted_by_class_are_guarded_too(tmp_path):
    rng = np.random.default_rng(0)
    epochs = from_epochs(rng.normal(0, 10, (120, 3, 32)), np.arange(120) >= 90, 64)
    other = from_epochs(rng.normal(0, 10, (40, 3, 32)), np.arange(40) % 4 == 0, 64)
    settings = TrainSettings("bcnn", max_steps=5)
    export_bundle(settings, epochs, test=other, int8=False, out=tmp_path)
    with pytest.raises(P300EdgeError, match=SEEN):
        export_bundle(settings, epochs, start=tmp_path, int8=False, out=tmp_path)
