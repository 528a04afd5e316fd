import json

import pytest

from p300edge.train.classical.catalog import DETECTORS
from p300edge.train.models.catalog import ARCHITECTURES
from tests.command_line import p300edge


def test_the_counts_are_those_of_the_dry_electrode_paper():
    outcome = p300edge("models", "--channels", 15, "--samples", 205, "--recipe", "paper", "--json")
    sizes = {size["model"]: size for size in json.loads(outcome.stdout)}
    assert list(sizes) == [*ARCHITECTURES, *DETECTORS]
    assert sizes["eegnet"]["parameters"] == 1_185
    # Table A.2: temporal, spatial, separable and dense layers.
    assert sizes["eegnet"]["macs"] == 256 * 15 * 205 + 240 * 205 + 512 * 51 + 96
    assert sizes["eegnet"]["macs_deployed"] < sizes["eegnet"]["macs"] / 4
    assert [sizes[name]["int8"] for name in ("bn3", "cnnr", "lda")] == [True, False, False]


def test_a_model_that_does_not_fit_the_shape_is_listed_with_the_reason():
    outcome = p300edge("models", "--samples", 20, "--recipe", "paper", "--filters", 2)
    rows = {line.split()[0]: line.split() for line in outcome.stdout.splitlines()}
    assert rows["deepconvnet"][-3:] == ["-", "-", "-"]
    assert rows["fcnn"][-3] == str(2 * (8 * 20 + 1) + 3)
    assert "too short for deepconvnet, which needs 76" in outcome.stderr


@pytest.mark.parametrize("flags", [["--rate", "0"], ["--recipe", "best"]])
def test_a_bad_flag_is_refused_in_one_line(flags):
    assert flags[1] in p300edge("models", *flags).error()
