"""OCLNN (Shan et al. 2018), as sized in the SepConv1D paper's Table B.8."""

from __future__ import annotations

import math
from dataclasses import replace

from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from p300edge.train.models.architecture import Architecture, DefaultRecipe, same_padding
from p300edge.train.models.sepconv1d import SEPCONV1D


class OCLNN(nn.Module):
    """One convolution, which cuts the epoch into at most `parts` pieces."""

    def __init__(self, channels: int, samples: int, filters: int = 16, parts: int = 15) -> None:
        super().__init__()
        kernel = math.ceil(samples / parts)
        steps = math.ceil(samples / kernel)
        self.pad = same_padding(steps * kernel - samples + 1)
        self.conv = nn.Conv1d(channels, filters, kernel, stride=kernel)
        self.relu = nn.ReLU()
        self.drop = nn.Dropout(0.25)
        self.dense = nn.Linear(filters * steps, 2)

    def forward(self, x: Tensor) -> Tensor:
        """Epochs (batch, channels, samples) -> class scores (batch, 2)."""
        return self.dense(self.drop(self.relu(self.conv(self.pad(x)))).flatten(1))


def _loss(module: nn.Module, epochs: Tensor, labels: Tensor) -> Tensor:
    l2 = sum(values.square().sum() for values in module.get_submodule("conv").parameters())
    return cross_entropy(module(epochs), labels.long()) + 0.01 * l2


OCLNN_ARCHITECTURE = Architecture(
    name="oclnn",
    source="Shan et al. 2018",
    build=OCLNN,
    default_recipe=DefaultRecipe(steps=1500, learning_rate=0.01),
    paper_recipe=replace(SEPCONV1D.paper_recipe, loss=_loss),
)
