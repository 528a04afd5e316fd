"""The four main networks, at the shapes and counts that their papers publish."""

import pytest

from p300edge.train.fit import fit
from p300edge.train.models.catalog import find_architecture
from p300edge.train.settings import TrainSettings
from tests.calibrations import as_epochs, bump_recording


@pytest.mark.parametrize(
    ("model", "channels", "samples", "parameters"),
    [
        ("sepconv1d", 6, 206, 225),
        ("sepconv1d", 8, 206, 265),
        ("sepconv1d", 64, 156, 1361),
        ("sepconv1d", 64, 240, 1405),
        ("bcnn", 6, 206, 141),
        ("bcnn", 8, 206, 179),
        ("eegtcnet", 15, 205, 3945),
        ("eegnet", 15, 205, 1185),
    ],
)
def test_the_paper_recipe_gives_the_published_count(model, channels, samples, parameters):
    epochs = as_epochs(bump_recording(channels=channels, rate_hz=256.0, flashes=12), samples)
    settings = TrainSettings(model, recipe="paper", max_steps=1)
    assert fit([epochs], settings).checkpoint.parameters == parameters


@pytest.mark.parametrize("model", ["sepconv1d", "bcnn", "eegtcnet", "eegnet"])
def test_the_default_sizes_are_no_larger_than_the_papers(model):
    architecture = find_architecture(model)
    paper = architecture.build(8, 205)
    default = architecture.build(8, 51, **architecture.default_sizes(64.0, 51))
    assert sum(p.numel() for p in default.parameters()) <= sum(
        p.numel() for p in paper.parameters()
    )
