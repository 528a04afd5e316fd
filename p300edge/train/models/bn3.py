"""BN3 (Liu et al. 2018), as sized in the SepConv1D paper's Table B.6."""

from __future__ import annotations

import math
from collections import OrderedDict

from torch import nn

from p300edge.train.models.architecture import Architecture, DefaultRecipe, same_padding, samples_in
from p300edge.train.models.sepconv1d import SEPCONV1D


def bn3(
    channels: int, samples: int, filters: int = 16, kernel: int = 20, hidden: int = 128
) -> nn.Sequential:
    """A spatial and a strided temporal convolution between batch norms, and two hidden layers."""
    steps = math.ceil(samples / kernel)
    return nn.Sequential(
        OrderedDict(
            norm1=nn.BatchNorm1d(channels),
            spatial=nn.Conv1d(channels, filters, 1),
            relu1=nn.ReLU(),
            pad=same_padding(steps * kernel - samples + 1),
            temporal=nn.Conv1d(filters, filters, kernel, stride=kernel),
            relu2=nn.ReLU(),
            norm2=nn.BatchNorm1d(filters),
            relu3=nn.ReLU(),
            flatten=nn.Flatten(),
            hidden1=nn.Linear(filters * steps, hidden),
            tanh1=nn.Tanh(),
            drop1=nn.Dropout(0.8),
            hidden2=nn.Linear(hidden, hidden),
            tanh2=nn.Tanh(),
            drop2=nn.Dropout(0.8),
            dense=nn.Linear(hidden, 1),
        )
    )


def _default_sizes(rate_hz: float, samples: int) -> dict[str, int]:
    return {"kernel": samples_in(20 / 256, rate_hz)}


BN3 = Architecture(
    name="bn3",
    source="Liu et al. 2018",
    build=bn3,
    default_recipe=DefaultRecipe(steps=1500, learning_rate=0.005),
    paper_recipe=SEPCONV1D.paper_recipe,
    default_sizes=_default_sizes,
)
