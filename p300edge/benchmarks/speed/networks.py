"""The networks that are measured. Their cost depends on their shapes, so training is cut short."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from p300edge.benchmarks.speed.cases import HEADSETS, Headset, SpeedCase
from p300edge.benchmarks.speed.untrained_bundle import untrained_bundle
from p300edge.data.simulator import simulate_speller
from p300edge.pipeline import export_bundle
from p300edge.quantize.quantizer import Quantized
from p300edge.quantize.untrained import untrained
from p300edge.runtime.bundle import Bundle
from p300edge.train.frontend.planning import unscaled_front_end
from p300edge.train.models.catalog import find_architecture
from p300edge.train.settings import TrainSettings

_STEPS = 100


@contextmanager
def case_bundle(case: SpeedCase) -> Iterator[Bundle]:
    """A temporary bundle. That of a default case comes from `export`, on a simulated wearer."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if case.recipe == "paper":
            yield untrained_bundle(Path(folder), case.model, case.channels, case.samples)
            return
        channels, rate_hz = HEADSETS[0]
        recording = simulate_speller(n_channels=channels, rate_hz=rate_hz)
        settings = TrainSettings(case.model, max_steps=_STEPS)
        yield export_bundle(settings, recording, out=Path(folder, case.model), qat=False)


def default_network(model: str, headset: Headset) -> Quantized:
    """With random weights, at the sizes that the default recipe chooses for a headset."""
    channels, rate_hz = headset
    recording = simulate_speller(text="A", repetitions=1, n_channels=channels, rate_hz=rate_hz)
    plan = unscaled_front_end(recording, TrainSettings(model))
    sizes = find_architecture(model).default_sizes(rate_hz / plan.decimation, plan.samples)
    return untrained(model, channels, plan.samples, **sizes)[1]
