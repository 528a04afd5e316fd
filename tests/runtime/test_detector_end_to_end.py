"""The detector on bundles that were exported, and on real recordings."""

import subprocess
import sys

import numpy as np
import pytest

from p300edge.data.read import read_recordings
from p300edge.data.simulator import simulate_speller
from p300edge.pipeline import score_recordings
from p300edge.runtime.detector import Detector
from tests.streams import offline, push_all, random_bundle, scored, stream_at_random

_ONLY_NUMPY = """
import sys
import numpy
before = set(sys.modules)
from p300edge.runtime import Detector, Speller
detector = Detector.load(sys.argv[1])
detector.mark(time=0.1, code=1)
signal = 20 * numpy.sin(numpy.arange(4000.0)).reshape(500, 8)
(flash,) = detector.push(signal, numpy.arange(500) / 250)
Speller(detector.layout).add(flash)
print(*{name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""


@pytest.mark.parametrize("engine", ["numpy", "c", "tflm"])
def test_every_exact_engine_gives_what_score_gives(bundle, engine):
    recording = simulate_speller(3, text="A", repetitions=6)
    (scores,) = score_recordings(bundle, recording)
    expected = list(zip(scores.onset, scores.logit, scores.flag, strict=True))
    detector = Detector.load(bundle, engine)
    assert stream_at_random(detector, recording, np.random.default_rng(0)) == expected


def test_streaming_imports_nothing_but_numpy_and_the_standard_library(bundle):
    imported = subprocess.check_output([sys.executable, "-c", _ONLY_NUMPY, bundle], text=True)
    assert set(imported.split()) - {"numpy"} == {"p300edge"}


@pytest.mark.parametrize(
    "name", ["bci2000/eeg3_2.dat", "bnci2015-003/s4_test.csv", "bnci2015-003/s8.mat:test"]
)
def test_real_recordings_give_the_offline_logits_under_any_chunking(real_data, name):
    (recording,) = read_recordings(real_data / name)
    model = random_bundle(recording, decimation=4)
    for seed in range(2):
        found = stream_at_random(Detector(model), recording, np.random.default_rng(seed))
        assert found == offline(model, recording)


def test_a_muses_own_timestamps_place_its_markers(real_data):
    path = min((real_data / "muse/subject1/session1").glob("*.csv"))
    (recording,), times = read_recordings(path), np.loadtxt(path, delimiter=",", skiprows=1)[:, 0]
    model = random_bundle(recording, decimation=4)
    detector = Detector(model)
    for time in times[recording.flashes.onset]:
        detector.mark(time=time + 0.0003)
    assert scored(push_all(detector, recording.signal_uv, times, 12)) == offline(model, recording)
