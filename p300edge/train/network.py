"""Builds a network for a front end's epochs, and runs one."""

from __future__ import annotations

import inspect
import warnings
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
import torch
from torch import nn

from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.train.models.architecture import Architecture, PaperRecipe, as_logit
from p300edge.train.models.catalog import find_architecture
from p300edge.train.settings import TrainSettings

CUSTOM = "custom"
_BATCH_VALUES = 2**18
_LONGEST = 4096


def architecture_of(model: str | Callable[[int, int], nn.Module]) -> Architecture:
    if isinstance(model, str):
        return find_architecture(model)
    if isinstance(model, nn.Module) or not callable(model):
        raise P300EdgeError(
            f"the model is a {type(model).__name__}; give a model's name, "
            "or a function or class that builds a module from (channels, samples)"
        )
    recipe = PaperRecipe(passes=200, batch_size=64, patience=50)
    return Architecture(name=CUSTOM, source="your own", build=model, paper_recipe=recipe)


def choose_sizes(
    architecture: Architecture, settings: TrainSettings, front_end: FrontEnd
) -> dict[str, int]:
    """The sizes that differ from the paper's."""
    sizes = {}
    if settings.recipe == "default":
        rate_hz = front_end.rate_hz / front_end.decimation
        sizes.update(architecture.default_sizes(rate_hz, front_end.samples))
    if settings.filters is not None:
        if "filters" not in inspect.signature(architecture.build).parameters:
            raise P300EdgeError(f"{architecture.name} has no filter count; leave out --filters")
        sizes["filters"] = settings.filters
    return sizes


def build_network(
    architecture: Architecture, front_end: FrontEnd, sizes: dict[str, int]
) -> nn.Module:
    """A new network that is known to run on the front end's epochs."""
    channels, samples = len(front_end.channels), front_end.samples
    built = _try_build(architecture, channels, samples, sizes)
    if isinstance(built, nn.Module):
        return built

    def fits(length: int) -> bool:
        with torch.device("meta"):  # shapes only
            return isinstance(_try_build(architecture, channels, length, sizes), nn.Module)

    if architecture.name != CUSTOM and fits(_LONGEST):
        needed = bisect_left(range(_LONGEST), True, lo=samples + 1, key=fits)
        seconds = needed * front_end.decimation / front_end.rate_hz
        raise P300EdgeError(
            f"a window of {samples} samples is too short for {architecture.name}, which needs "
            f"{needed} ({seconds:.2f} s); use a longer window or another model"
        )
    raise P300EdgeError(
        f"the {architecture.name} model does not run on epochs of {channels} channels x "
        f"{samples} samples: {built}"
    )


def _try_build(
    architecture: Architecture, channels: int, samples: int, sizes: dict[str, int]
) -> nn.Module | str:
    """The network, or why there is none."""
    try:
        with warnings.catch_warnings(action="ignore"), torch.no_grad():
            module = architecture.build(channels, samples, **sizes).eval()
            shape = tuple(module(torch.zeros(2, channels, samples)).shape)
    except (RuntimeError, ValueError, IndexError, ZeroDivisionError) as error:
        return str(error).partition("\n")[0]
    if shape not in ((2, 1), (2, 2)):
        return f"it gives {shape} for a batch of 2; return (batch, 1) or (batch, 2)"
    counts = [p.numel() for p in module.parameters() if p.requires_grad]
    return module if counts and all(counts) else "a layer has no weights to train"


def network_logits(module: nn.Module, epochs: np.ndarray) -> np.ndarray:
    """float32 (n, channels, samples) -> float32 (n,). Leaves the module in evaluation mode."""
    module.eval()
    if not len(epochs):
        return np.zeros(0, np.float32)
    batches = torch.from_numpy(epochs).split(max(1, _BATCH_VALUES // epochs[0].size))
    with torch.no_grad():
        return torch.cat([as_logit(module(batch)) for batch in batches]).numpy()
