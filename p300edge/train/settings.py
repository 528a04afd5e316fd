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
    """Each that is None is left to the recipe.

    Attributes:
        model: A name from the catalog, or `model(channels, samples)` that builds a module.
        teacher: "classical", "none", a model's name or a checkpoint's folder.
        max_steps: Caps each phase of training.
        filters: Of the network's first layer.
        max_channels: Keep only this many, chosen on the calibration.
        band_hz, window_s, common_average: Of the front end.
    """

    model: str | Callable[[int, int], nn.Module]
    recipe: str = "default"
    teacher: str | Path | None = None
    seed: int = 0
    max_steps: int | None = None
    filters: int | None = None
    max_channels: int | None = None
    band_hz: tuple[float, float] | None = None
    window_s: float | None = None
    common_average: bool = False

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
                f"the window is {self.window_s:g} s; give seconds, above 0 and at most 10"
            )
        if self.band_hz is not None and not 0 < self.band_hz[0] < self.band_hz[1] < math.inf:
            raise P300EdgeError(
                f"the band is {self.band_hz[0]:g} to {self.band_hz[1]:g} Hz; "
                "give two edges above 0, the lower first"
            )
