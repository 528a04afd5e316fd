"""A bad model can fail a script, and its warnings stay with its weights."""

import re
from dataclasses import replace

import pytest

from p300edge.data.simulator import simulate_speller
from p300edge.pipeline import TrainSettings, export_bundle
from p300edge.quantize import scales
from p300edge.runtime import P300EdgeError
from tests.calibrations import bump_recording, relabelled

SETTINGS = TrainSettings("sepconv1d", max_steps=60)
GOOD, NOISE = bump_recording(size=3), bump_recording(1, size=0)
UNLABELLED = relabelled(bump_recording(2), -1)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    out = tmp_path_factory.mktemp("good") / "bundle"
    return export_bundle(SETTINGS, GOOD, out=out, int8=False, strict=True, min_auc=0.9)


@pytest.fixture(scope="module")
def at_chance(tmp_path_factory):
    return export_bundle(SETTINGS, NOISE, out=tmp_path_factory.mktemp("noise"), int8=False)


@pytest.mark.parametrize(
    ("recording", "demand", "cause"),
    [
        (NOISE, {"strict": True}, "cannot be told from chance"),
        (NOISE, {"min_auc": 0.8}, r"AUC is 0\.\d+, below --min-auc \(min_auc=\) of 0.8"),
        (NOISE, {"min_auc": 80}, "give an AUC from 0 to 1"),
        (NOISE, {"min_auc": float("nan")}, "give an AUC from 0 to 1"),
        (UNLABELLED, {"min_auc": 0.5}, "needs labelled flashes"),
    ],
)
def test_a_refused_model_leaves_the_earlier_bundle(good, recording, demand, cause):
    before = snapshot(good.path.parent)
    with pytest.raises(P300EdgeError, match=cause):
        export_bundle(SETTINGS, recording, start=good.path, out=good.path, int8=False, **demand)
    assert snapshot(good.path.parent) == before


@pytest.mark.parametrize("given", [{}, {"recordings": UNLABELLED}, {"test": GOOD}], ids=list)
def test_a_parents_warnings_stay_where_nothing_is_trained(at_chance, tmp_path, given):
    (warning,) = at_chance.figures["warnings"]
    child = export_bundle(SETTINGS, start=at_chance.path, out=tmp_path, int8=False, **given)
    grandchild = export_bundle(SETTINGS, start=tmp_path, out=tmp_path, int8=False)
    assert child.figures["warnings"].count(warning) == 1
    assert grandchild.figures["warnings"] == child.figures["warnings"]


def test_training_on_a_good_calibration_clears_them(at_chance, tmp_path):
    child = export_bundle(SETTINGS, GOOD, start=at_chance.path, out=tmp_path, int8=False)
    assert child.figures["warnings"] == []


def test_int8_is_compared_with_float_without_labels(good, tmp_path, monkeypatch):
    def rescaled(start):
        return export_bundle(SETTINGS, UNLABELLED, start=start, out=tmp_path, qat=False).figures

    with monkeypatch.context() as patch:
        patch.setattr(scales, "_LOGIT_HEADROOM", 1000)  # every logit rounds to zero
        (warning,) = rescaled(good.path)["warnings"]
    assert "one constant logit" in warning
    mended = rescaled(tmp_path)
    assert (mended["auc_int8"], mended["warnings"]) == (None, [])
    assert mended["int8_correlation"] > 0.99


def test_what_an_unlabelled_recording_cannot_use_is_noted_and_not_recorded(good, tmp_path):
    notes, settings = [], replace(SETTINGS, recipe="paper", teacher="none")
    child = export_bundle(
        settings,
        UNLABELLED,
        start=good.path,
        fit_all=True,
        int8=False,
        out=tmp_path,
        note=notes.append,
    )
    assert any("ignored: --recipe, --teacher, --fit-all" in note for note in notes)
    recorded = child.provenance["settings"]
    assert [recorded[key] for key in ("recipe", "teacher", "fit_all")] == ["default", None, False]
    assert child.provenance["fitted_on"] == good.provenance["fitted_on"]


def test_a_test_recording_with_another_delay_is_warned_of_once(bundle, tmp_path):
    def session(early):
        made = simulate_speller(early, text="HELLO", repetitions=6)
        return replace(made, flashes=replace(made.flashes, onset=made.flashes.onset - early))

    def warnings(start, test=()):
        new = export_bundle(TrainSettings("bcnn"), start=start, test=test, out=tmp_path, int8=False)
        return [warning for warning in new.figures["warnings"] if "--trigger-delay" in warning]

    (warning,) = warnings(bundle, session(20))
    assert float(re.search(r"--trigger-delay (\S+)", warning)[1]) == pytest.approx(0.08, abs=0.016)
    assert warnings(tmp_path) == [warning]
    assert warnings(tmp_path, session(1)) == []
