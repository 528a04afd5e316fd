import numpy as np
import pytest

from p300edge.pipeline import TrainSettings, export_bundle, read_recordings, score_recordings

TOLERANCE_STEPS = 8  # for the engines that round once; docs/bundle.md states it


@pytest.mark.parametrize("model", ["bcnn", "sepconv1d", "eegnet", "eegtcnet"])
def test_every_engine_agrees_on_a_real_recording(real_data, tmp_path, model):
    (recording,) = read_recordings(real_data / "unicorn-speller/S1.mat")
    bundle = export_bundle(TrainSettings(model, max_steps=600), recording, out=tmp_path)
    assert bundle.figures["auc_int8"] > 0.9
    assert bundle.figures["auc_float"] - bundle.figures["auc_int8"] < 0.01

    held_out = recording.with_flashes(slice(-bundle.figures["epochs_compared"], None))
    expected = score_recordings(tmp_path, held_out)[0].logit
    assert len(set(expected)) > 50
    for engine in ("c", "cortex-m4", "tflm"):
        actual = score_recordings(tmp_path, held_out, engine=engine)[0].logit
        np.testing.assert_array_equal(actual, expected, engine)
    for engine in bundle.figures["engines"].values():
        assert engine["max_difference"] <= TOLERANCE_STEPS
        assert engine["auc"] == pytest.approx(bundle.figures["auc_int8"], abs=0.005)
