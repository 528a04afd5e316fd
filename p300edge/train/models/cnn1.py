"""CNN-1 and CNN-3 (Cecotti and Graser 2011), as sized in the SepConv1D paper's Tables B.1 and B.2.

CNN-3 has one spatial filter instead of ten. UCNN-1 and UCNN-3 have the same layers, and train a
softmax by cross-entropy where the originals train two sigmoids by squared error.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from p300edge.train.models.architecture import Architecture, DefaultRecipe, same_padding, samples_in
from p300edge.train.models.sepconv1d import SEPCONV1D


class ScaledTanh(nn.Module):
    """LeCun's tanh, which maps 1 to 1."""

    def forward(self, x: Tensor) -> Tensor:
        """Of each element."""
        return 1.7159 * torch.tanh(x * (2 / 3))


class CNN1(nn.Module):
    """Spatial filters, temporal filters and a hidden layer of sigmoids."""

    def __init__(
        self,
        channels: int,
        samples: int,
        filters: int = 10,
        kernel: int = 13,
        maps: int = 50,
        hidden: int = 100,
    ) -> None:
        super().__init__()
        self.spatial = nn.Conv1d(channels, filters, 1)
        self.scaled_tanh = ScaledTanh()
        self.pad = same_padding(kernel)
        self.temporal = nn.Conv1d(filters, maps, kernel)
        self.hidden = nn.Linear(maps * samples, hidden)
        self.sigmoid = nn.Sigmoid()
        self.dense = nn.Linear(hidden, 2)

    def forward(self, x: Tensor) -> Tensor:
        """Epochs (batch, channels, samples) -> class scores (batch, 2)."""
        x = self.scaled_tanh(self.spatial(x))
        x = self.scaled_tanh(self.temporal(self.pad(x)))
        return self.dense(self.sigmoid(self.hidden(x.flatten(1))))


def _squared_error(module: nn.Module, epochs: Tensor, labels: Tensor) -> Tensor:
    return mse_loss(module(epochs).sigmoid(), torch.stack([1 - labels, labels], dim=1))


def _default_sizes(rate_hz: float, samples: int) -> dict[str, int]:
    return {"kernel": samples_in(13 / 256, rate_hz)}


UCNN1 = Architecture(
    name="ucnn1",
    source="Cecotti and Graser 2011",
    build=CNN1,
    default_recipe=DefaultRecipe(steps=1000, learning_rate=0.002),
    paper_recipe=SEPCONV1D.paper_recipe,
    default_sizes=_default_sizes,
    int8=False,
)
UCNN3 = replace(UCNN1, name="ucnn3", build=partial(CNN1, filters=1))
CNN1_ARCHITECTURE = replace(
    UCNN1, name="cnn1", paper_recipe=replace(UCNN1.paper_recipe, loss=_squared_error)
)
CNN3 = replace(CNN1_ARCHITECTURE, name="cnn3", build=UCNN3.build)
