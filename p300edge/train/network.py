"""Builds a network for a front end's epochs, and runs one."""

from __future__ import annotations

import inspect
import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import numpy as np
import torch
from torch import nn

from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.train.determinism import seeded
from p300edge.train.models.architecture import Architecture, PaperRecipe, as_logit
from p300edge.train.models.catalog import find_architecture
from p300edge.train.models.own import OwnModule
from p300edge.train.settings import TrainSettings

CUSTOM = "custom"
_BATCH_VALUES = 2**18
_LONGEST = 4096
_MISFITS = (RuntimeError, ValueError, TypeError, IndexError, ZeroDivisionError, AssertionError)


def architecture_of(model: str | Callable[[int, int], nn.Module]) -> Architecture:
    """Of a model's name, or of a user's function or class that builds a module."""
    if isinstance(model, str):
        return find_architecture(model)
    if isinstance(model, nn.Module):
        raise P300EdgeError(
            f"the model is a {type(model).__name__} that is built already; give it to "
            "export_trained() to keep its weights, or give a function or class that builds a "
            "module from (channels, samples)"
        )
    if not callable(model):
        raise P300EdgeError(
            f"the model is a {type(model).__name__}; give a model's name, "
            "or a function or class that builds a module from (channels, samples)"
        )
    recipe = PaperRecipe(passes=200, batch_size=64, patience=50)
    return Architecture(name=CUSTOM, source="your own", build=model, paper_recipe=recipe)


def loads_weights(architecture: Architecture, front_end: FrontEnd, sizes: dict[str, int]) -> bool:
    """Whether a builder gives the same weights for any seed, as one does that loads them."""
    built = []
    for seed in (0, 1):
        with seeded(seed):
            built.append(build_network(architecture, front_end, sizes).parameters())
    return all(torch.equal(first, second) for first, second in zip(*built, strict=True))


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

    is_own = architecture.name == CUSTOM
    longest = 4 * samples if is_own else _LONGEST

    def fits(length: int) -> bool:
        with nullcontext() if is_own else torch.device("meta"):  # shapes only, where that is safe
            return isinstance(_try_build(architecture, channels, length, sizes), nn.Module)

    if fits(longest):
        needed = bisect_left(range(longest), True, lo=samples + 1, key=fits)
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
            if architecture.name == CUSTOM:
                module = _build_own(architecture.build, channels, samples, sizes)
            else:
                module = architecture.build(channels, samples, **sizes).eval()
                module(torch.zeros(2, channels, samples))
    except _MISFITS as error:
        return first_line(error)
    counts = [p.numel() for p in module.parameters() if p.requires_grad]
    return module if counts and all(counts) else "a layer has no weights to train"


def _build_own(
    build: Callable[..., nn.Module], channels: int, samples: int, sizes: dict[str, int]
) -> nn.Module:
    # braindecode's classes take these by name, and not in one order.
    if {"n_chans", "n_times", "n_outputs"} <= inspect.signature(build).parameters.keys():
        module = build(n_chans=channels, n_times=samples, n_outputs=2, **sizes)
    else:
        module = build(channels, samples, **sizes)
    if not isinstance(module, nn.Module):
        raise ValueError(f"its builder gives a {type(module).__name__}, not a torch.nn.Module")
    return OwnModule(module, (channels, samples))


def first_line(error: Exception) -> str:
    """What an error from a user's module says, short enough for a message of ours."""
    return str(error).strip().partition("\n")[0] or type(error).__name__


@contextmanager
def evaluating(module: nn.Module) -> Iterator[None]:
    """Evaluation mode without gradients. Each layer then gets back the mode that it had."""
    modes = {layer: layer.training for layer in module.modules()}
    module.eval()
    try:
        with torch.no_grad(), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        for layer, training in modes.items():
            layer.training = training


def network_logits(module: nn.Module, epochs: np.ndarray) -> np.ndarray:
    """float32 (n, channels, samples) -> float32 (n,). Leaves the module in evaluation mode."""
    module.eval()
    if not len(epochs):
        return np.zeros(0, np.float32)
    batches = torch.from_numpy(epochs).split(max(1, _BATCH_VALUES // epochs[0].size))
    with torch.no_grad():
        return torch.cat([as_logit(module(batch)) for batch in batches]).numpy()
