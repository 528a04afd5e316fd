"""Each optional TFLite interpreter, installed in an environment of its own as on a device.

These download packages, so they run only for the extras that P300EDGE_EXTRAS lists:

    P300EDGE_EXTRAS="tflite-runtime tensorflow" pytest tests/runtime/test_extras.py
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from p300edge.benchmarks.speed.untrained_bundle import untrained_bundle
from p300edge.runtime.bench.measure import self_test
from tests.devices import bare_python

PROJECT = Path(__file__).parents[2]
PACKAGES = {"tflite-runtime": ["tflite-runtime", "numpy<2"], "tensorflow": ["tensorflow"]}
SCORE = """
import sys
import numpy as np
from p300edge.runtime.model import Model
epochs = np.load(sys.argv[1] + "/selftest.npz")["epochs"]
print(Model.load(sys.argv[1], "tflite").run(epochs).tolist())
"""


@pytest.mark.parametrize(
    ("extra", "peer", "numpy"),
    [("tflite-runtime", "tflite-runtime", "1."), ("tensorflow", "TensorFlow Lite", "")],
)
def test_an_extra_scores_and_is_benchmarked(tmp_path, extra, peer, numpy):
    if extra not in os.environ.get("P300EDGE_EXTRAS", "").split():
        pytest.skip(f"add {extra} to P300EDGE_EXTRAS to install and test it")
    bundle = untrained_bundle(tmp_path, "eegtcnet", 4, 128)  # it has the most kinds of operator

    with tempfile.TemporaryDirectory() as folder:  # gigabytes, which pytest would keep
        python = bare_python(Path(folder), with_numpy=False)
        pip = [sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-compile"]
        subprocess.run([*pip, *PACKAGES[extra]], check=True)
        subprocess.run([*pip, "--no-deps", PROJECT], check=True)

        def run(*arguments):
            return json.loads(subprocess.check_output([python, "-I", *arguments]))

        quick = ("--batch", "4", "--seconds", "0.001")
        report = run("-m", "p300edge.runtime", "bench", bundle.path, "--json", *quick)
        logits = run("-c", SCORE, bundle.path)

    assert report["host"]["numpy"].startswith(numpy)
    steps = {engine["name"]: engine["difference_steps"] for engine in report["engines"]}
    assert list(steps) == ["c", "numpy", peer]
    assert steps["c"] == steps["numpy"] == 0
    expected = self_test(bundle)[1].astype(int)
    tolerance = np.ptp(expected) / 10  # for rounding, which TFLite Micro does in its own way
    assert steps[peer] <= tolerance
    assert np.abs(logits - expected).max() <= tolerance
