"""With shuffled labels, every figure that export reports on held-out flashes is chance."""

import numpy as np
import pytest

from p300edge.pipeline.exporting import export_bundle
from p300edge.train.settings import TrainSettings
from tests.calibrations import bump_recording, relabelled

# 60 targets and 180 non-targets are held out, so chance is 0.5 with a deviation of 0.043. Sixteen
# channels give a leak room to show: fitted to the held-out flashes too, the teacher scores 0.8.
RECORDING = bump_recording(channels=16, flashes=1200, size=1.5, on=(0, 1))
FIGURES = ("auc_teacher", "auc_float", "auc_int8")


def figures(recording, folder, **options):
    settings = TrainSettings("sepconv1d", max_steps=150)
    bundle = export_bundle(settings, [recording], out=folder, int8=True, qat=False, **options)
    return [bundle.figures[name] for name in FIGURES]


@pytest.mark.parametrize("fit_all", [False, True])
def test_shuffled_labels_give_chance(tmp_path, fit_all):
    label = np.random.default_rng(1).permutation(RECORDING.flashes.label)
    found = figures(relabelled(RECORDING, label), tmp_path / "out", fit_all=fit_all)
    assert found == pytest.approx([0.5] * 3, abs=0.1)


def test_the_true_labels_do_not(tmp_path):
    assert min(figures(RECORDING, tmp_path / "out")) > 0.9
