"""EEGNet (Lawhern et al. 2018), as sized in the dry-electrode paper's Table A.2."""

from __future__ import annotations

from collections import OrderedDict

import torch
from torch import Tensor, nn

from p300edge.train.models.architecture import (
    Architecture,
    DefaultRecipe,
    PaperRecipe,
    same_padding,
    samples_in,
)


def eegnet_blocks(
    channels: int, filters: int, kernel: int, pool: int, kernel2: int, pool2: int
) -> nn.Sequential:
    """(batch, 1, channels, samples) -> (batch, 2 * filters, 1, samples // pool // pool2)."""
    maps = 2 * filters
    blocks = nn.Sequential(
        OrderedDict(
            pad1=same_padding(kernel),
            temporal=nn.Conv2d(1, filters, (1, kernel), bias=False),
            norm1=nn.BatchNorm2d(filters),
            spatial=nn.Conv2d(filters, maps, (channels, 1), groups=filters, bias=False),
            norm2=nn.BatchNorm2d(maps),
            elu1=nn.ELU(),
            pool1=nn.AvgPool2d((1, pool)),
            drop1=nn.Dropout(0.5),
            pad2=same_padding(kernel2),
            depthwise=nn.Conv2d(maps, maps, (1, kernel2), groups=maps, bias=False),
            pointwise=nn.Conv2d(maps, maps, 1, bias=False),
            norm3=nn.BatchNorm2d(maps),
            elu2=nn.ELU(),
            pool2=nn.AvgPool2d((1, pool2)),
            drop2=nn.Dropout(0.5),
        )
    )
    # This layout trains a third faster on a CPU.
    return blocks.to(memory_format=torch.channels_last)  # type: ignore[call-overload]


class EEGNet(nn.Module):
    """Temporal filters with two spatial filters each, a separable convolution, a dense layer."""

    def __init__(
        self,
        channels: int,
        samples: int,
        filters: int = 8,
        kernel: int = 32,
        pool: int = 4,
        kernel2: int = 16,
        pool2: int = 8,
    ) -> None:
        super().__init__()
        self.blocks = eegnet_blocks(channels, filters, kernel, pool, kernel2, pool2)
        self.dense = nn.Linear(2 * filters * (samples // pool // pool2), 1)

    def forward(self, x: Tensor) -> Tensor:
        """Epochs (batch, channels, samples) -> logits (batch, 1)."""
        return self.dense(self.blocks(x.unsqueeze(1)).flatten(1))


def eegnet_sizes(rate_hz: float, samples: int) -> dict[str, int]:
    """Kernels and pools of fixed durations, at this rate."""
    pool = samples_in(0.031, rate_hz)
    return {
        "kernel": samples_in(0.1875, rate_hz, 3),
        "pool": pool,
        "kernel2": samples_in(0.25, rate_hz / pool, 3),
        "pool2": samples_in(0.125, rate_hz / pool),
    }


EEGNET = Architecture(
    name="eegnet",
    source="Lawhern et al. 2018",
    build=EEGNet,
    paper_recipe=PaperRecipe(
        passes=250,
        batch_size=64,
        weight_decay=1e-4,
        max_norms=(("blocks.spatial", 1.0), ("dense", 0.25)),
    ),
    default_sizes=eegnet_sizes,
    default_recipe=DefaultRecipe(steps=1000),
)
