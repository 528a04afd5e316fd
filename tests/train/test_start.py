"""Pre-training on several people, then a new wearer."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from p300edge.data.recording import UNKNOWN
from p300edge.runtime.errors import P300EdgeError
from p300edge.train.fit import fit
from p300edge.train.settings import TrainSettings
from tests.calibrations import as_epochs, bump_recording, relabelled

QUICK = TrainSettings("sepconv1d", max_steps=150)
SESSION = bump_recording(9, flashes=1000, scale=50)


def auc(checkpoint, recording=SESSION):
    return roc_auc_score(recording.flashes.label, checkpoint.logits([recording]))


@pytest.fixture(scope="module")
def pretrained():
    people = [bump_recording(seed, scale=scale) for seed, scale in enumerate((0.1, 1, 8))]
    return fit(people, QUICK).checkpoint


@pytest.mark.parametrize("flashes", [slice(None), slice(0)], ids=["unlabelled", "no flashes"])
def test_without_labels_only_the_gains_change(pretrained, flashes):
    signal = relabelled(bump_recording(8, scale=50), UNKNOWN).with_flashes(flashes)
    fitted = fit([signal], QUICK, start=pretrained)
    for name, tensor in fitted.checkpoint.module.state_dict().items():
        assert tensor.equal(pretrained.module.state_dict()[name])
    assert fitted.inputs.std() == pytest.approx(1, abs=0.1)
    assert auc(fitted.checkpoint) > max(0.88, auc(pretrained))


def test_pre_training_helps_a_short_calibration(pretrained):
    short = [bump_recording(8, flashes=24, scale=50)]
    tuned = fit(short, QUICK, start=pretrained).checkpoint
    assert auc(tuned) > auc(fit(short, QUICK).checkpoint) + 0.02


def test_fine_tuning_follows_a_wearer_who_is_unlike_the_others(pretrained):
    calibration, session = (bump_recording(seed, on=(2,), size=1.5) for seed in (7, 8))
    before = pretrained.logits([session])
    tuned = fit([calibration], QUICK, start=pretrained).checkpoint
    assert auc(tuned, session) > 0.93
    np.testing.assert_array_equal(pretrained.logits([session]), before)


def test_every_shape_is_kept_whatever_the_recipe():
    settings = TrainSettings("bcnn", recipe="paper", filters=3, window_s=0.6, max_steps=2)
    start = fit([bump_recording(rate_hz=250.0, flashes=40)], settings).checkpoint
    more_channels = bump_recording(1, rate_hz=250.0, flashes=40, channels=5)
    tuned = fit([more_channels], TrainSettings("bcnn", max_steps=2), start=start).checkpoint
    assert tuned.sizes == start.sizes
    assert tuned.parameters == start.parameters
    for name in ("channels", "samples", "decimation", "band_hz"):
        assert getattr(tuned.front_end, name) == getattr(start.front_end, name)


@pytest.mark.parametrize(
    ("recording", "changes", "message"),
    [
        (SESSION, {"model": "bcnn"}, "holds a sepconv1d, not a bcnn"),
        (SESSION, {"filters": 2}, "--filters would change"),
        (SESSION, {"window_s": 0.5, "max_channels": 2}, "channels, and window_s= or --window"),
        (SESSION, {"band_hz": (2.0, 9.0)}, "--band would change"),
        (SESSION, {"common_average": True}, "--common-average would change"),
        (bump_recording(channels=2), {}, "does not match the model: it has no channel E2"),
        (bump_recording(rate_hz=128.0), {}, "128 Hz but the model has 64 Hz"),
        (as_epochs(SESSION, 51), {}, "takes a continuous recording"),
        (relabelled(SESSION, 1), {}, "one class only"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(pretrained, recording, changes, message):
    with pytest.raises(P300EdgeError, match=message):
        fit([recording], replace(QUICK, **changes), start=pretrained)


def test_settings_that_repeat_the_checkpoints_are_accepted(pretrained):
    same = replace(QUICK, filters=4, window_s=0.8, band_hz=(1, 20), max_channels=3, max_steps=1)
    assert fit([bump_recording()], same, start=pretrained).checkpoint.sizes == pretrained.sizes
