"""What a user may say about training. It imports no heavy library."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from p300edge.runtime.errors import P300EdgeError

if TYPE_CHECKING:
    from torch import nn

RECIPES = ("default", "paper")


@dataclass(frozen=True)
class TrainSettings:
    """Which detector to train, and how. A setting that is None is left to the recipe.

    Attributes:
        model: A name from `p300edge models`, or `model(channels, samples)`, which builds a module
            from float32 (batch, channels, samples) to (batch, 1) or (batch, 2).
        recipe: "default", or "paper" for the sizes and the optimiser that the model's paper gives.
        teacher: "classical", "none", a bundle's folder, or anything that `model` may be.
        seed: The same seed gives the same weights on the same machine.
        max_steps: Caps the optimiser's steps in each phase of training.
        filters: How many the network's first layer has.
        max_channels: Keep only this many channels, chosen on the calibration.
        band_hz: The front end's lower and upper edge.
        window_s: The length of an epoch, from its flash.
        common_average: Whether the front end first subtracts the mean of the channels.
        infer_labels: Read no label, and learn from the speller's structure: in each selection one
            symbol is attended, or none. The recordings need stimulus codes and a layout.

    Raises:
        P300EdgeError: If a setting is out of range.
    """

    model: str | Callable[[int, int], nn.Module]
    recipe: str = "default"
    teacher: str | Path | Callable[[int, int], nn.Module] | None = None
    seed: int = 0
    max_steps: int | None = None
    filters: int | None = None
    max_channels: int | None = None
    band_hz: tuple[float, float] | None = None
    window_s: float | None = None
    common_average: bool = False
    infer_labels: bool = False

    def __post_init__(self) -> None:
        if self.recipe not in RECIPES:
            raise P300EdgeError(f"unknown recipe {self.recipe!r}; choose from {', '.join(RECIPES)}")
        if not 0 <= self.seed < 2**63:
            raise P300EdgeError(f"the seed is {self.seed}; give a whole number from 0 to 2**63 - 1")
        for name in ("max_steps", "filters", "max_channels"):
            count = getattr(self, name)
            if count is not None and count < 1:
                raise P300EdgeError(f"{name} is {count}; give 1 or more")
        if self.window_s is not None and not 0 < self.window_s <= 10:
            raise P300EdgeError(
                f"the window is {self.window_s:g} s; give window_s (--window) in seconds, above 0 "
                "and at most 10"
            )
        if self.band_hz is not None and not 0 < self.band_hz[0] < self.band_hz[1] < math.inf:
            raise P300EdgeError(
                f"the band is {self.band_hz[0]:g} to {self.band_hz[1]:g} Hz; "
                "give band_hz (--band) as two edges above 0, the lower first"
            )
