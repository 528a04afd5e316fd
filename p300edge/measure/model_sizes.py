"""How large each network is for an input shape. Nothing is trained."""

from __future__ import annotations

import inspect
from dataclasses import dataclass, replace

import numpy as np

from p300edge.data.recording import Flashes, Recording
from p300edge.data.timing import check_rate
from p300edge.quantize.macs import published_macs
from p300edge.quantize.quantizer import rewrite
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.ops import Shape
from p300edge.train.determinism import seeded
from p300edge.train.frontend.planning import plan_front_end
from p300edge.train.models.catalog import ARCHITECTURES
from p300edge.train.network import architecture_of, build_network, choose_sizes
from p300edge.train.settings import TrainSettings


@dataclass(frozen=True)
class ModelSize:
    """The counts are None where they do not apply, and where `fault` says why nothing was built."""

    model: str
    source: str
    int8: bool
    input_shape: Shape | None = None
    parameters: int | None = None
    macs: int | None = None
    macs_deployed: int | None = None
    fault: str | None = None


def has_filter_count(model: str) -> bool:
    """Whether `--filters` applies to the model of this name."""
    builder = ARCHITECTURES[model].build if model in ARCHITECTURES else None
    return builder is not None and "filters" in inspect.signature(builder).parameters


def model_size(
    settings: TrainSettings, channels: int, rate_hz: float, samples: int | None = None
) -> ModelSize:
    """For a continuous recording, or with `samples` for ready-made epochs of that length."""
    check_rate(rate_hz)
    architecture = architecture_of(settings.model)
    size = ModelSize(architecture.name, architecture.source, architecture.int8)
    with seeded(0) as rng:
        noise = Recording(
            name="noise",
            signal_uv=rng.normal(0, 25, (samples or 256, channels)),
            rate_hz=rate_hz,
            channels=tuple(map(str, range(channels))),
            flashes=Flashes(*np.zeros((4, 0), np.int64)),
            epoch_samples=samples,
        )
        front_end = plan_front_end([noise], settings)
        shape = Shape(channels, front_end.samples)
        try:
            sizes = choose_sizes(architecture, settings, front_end)
            module = build_network(architecture, front_end, sizes)
        except P300EdgeError as error:
            return replace(size, input_shape=shape, fault=str(error))
        return replace(
            size,
            input_shape=shape,
            parameters=sum(values.numel() for values in module.parameters()),
            macs=published_macs(module, shape),
            macs_deployed=rewrite(module, front_end)[0].macs if architecture.int8 else None,
        )
