"""A model of ready-made epochs remembers where they start."""

import numpy as np
import pytest

from p300edge.pipeline import TrainSettings, export_bundle, from_epochs, score_recordings
from p300edge.runtime.errors import P300EdgeError
from tests.recordings import short_speller

RECORDING = short_speller(repetitions=8, rate_hz=50)


def epochs(tmin, n_samples):
    rows = RECORDING.flashes.onset[:, None] + round(tmin * 50) + np.arange(n_samples)
    windows = RECORDING.signal_uv[rows].transpose(0, 2, 1)
    return from_epochs(windows, RECORDING.flashes.label, 50, tmin=tmin)


def test_epochs_that_start_earlier_are_cut_to_its_window_or_refused(tmp_path):
    settings = TrainSettings(model="bcnn", teacher="none", max_steps=2)
    export_bundle(settings, epochs(0, 30), out=tmp_path / "model")
    (same,) = score_recordings(tmp_path / "model", epochs(0, 30))
    (cut,) = score_recordings(tmp_path / "model", epochs(-0.2, 45))
    assert cut.logit.tolist() == same.logit.tolist()
    with pytest.raises(P300EdgeError, match=r"from tmin = -0.2 s, but the model takes"):
        score_recordings(tmp_path / "model", epochs(-0.2, 30))
