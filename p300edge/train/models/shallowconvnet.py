"""ShallowConvNet (Schirrmeister et al. 2017), as sized in the SepConv1D paper's Table B.5."""

from __future__ import annotations

from dataclasses import replace

from torch import Tensor, nn

from p300edge.train.models.architecture import Architecture, DefaultRecipe, samples_in
from p300edge.train.models.sepconv1d import SEPCONV1D


class ShallowConvNet(nn.Module):
    """The log power of temporal and spatial filters, in windows, and a dense layer."""

    def __init__(
        self,
        channels: int,
        samples: int,
        filters: int = 40,
        kernel: int = 13,
        pool: int = 35,
        stride: int = 7,
    ) -> None:
        super().__init__()
        self.temporal = nn.Conv2d(1, filters, (1, kernel))
        self.spatial = nn.Conv2d(filters, filters, (channels, 1), bias=False)
        self.norm = nn.BatchNorm2d(filters)
        self.pool = nn.AvgPool2d((1, pool), (1, stride))
        self.drop = nn.Dropout(0.5)
        self.dense = nn.Linear(filters * ((samples - kernel + 1 - pool) // stride + 1), 2)

    def forward(self, x: Tensor) -> Tensor:
        """Epochs (batch, channels, samples) -> class scores (batch, 2)."""
        x = self.norm(self.spatial(self.temporal(x.unsqueeze(1))))
        log_power = self.pool(x.square()).clamp(1e-7, 1e4).log()
        return self.dense(self.drop(log_power).flatten(1))


def _default_sizes(rate_hz: float, samples: int) -> dict[str, int]:
    paper = {"kernel": 13, "pool": 35, "stride": 7}
    return {name: samples_in(size / 256, rate_hz) for name, size in paper.items()}


SHALLOWCONVNET = Architecture(
    name="shallowconvnet",
    source="Schirrmeister et al. 2017",
    build=ShallowConvNet,
    default_recipe=DefaultRecipe(steps=800, learning_rate=0.01),
    paper_recipe=replace(
        SEPCONV1D.paper_recipe, max_norms=(("temporal", 2.0), ("spatial", 2.0), ("dense", 0.5))
    ),
    default_sizes=_default_sizes,
    int8=False,
)
