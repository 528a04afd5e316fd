"""EEG-Inception: Santamaria-Vazquez et al. (2020), Table IV."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from p300edge.train.models.architecture import (
    Architecture,
    DefaultRecipe,
    PaperRecipe,
    same_padding,
    samples_in,
)


def _finished(conv: nn.Conv2d) -> list[nn.Module]:
    return [conv, nn.BatchNorm2d(conv.out_channels), nn.ELU(), nn.Dropout(0.25)]


def _temporal(inputs: int, outputs: int, taps: int, bias: bool = False) -> nn.Sequential:
    taps = max(taps, 1)
    conv = nn.Conv2d(inputs, outputs, (1, taps), bias=bias)
    return nn.Sequential(same_padding(taps), *_finished(conv))


def _spatial(maps: int, channels: int) -> nn.Sequential:
    conv = nn.Conv2d(maps, 2 * maps, (channels, 1), groups=maps, bias=False)
    return nn.Sequential(*_finished(conv))


class EEGInception(nn.Module):
    """Two modules that filter at three time scales side by side, and two plain convolutions."""

    def __init__(
        self,
        channels: int,
        samples: int,
        filters: int = 8,
        kernel: int = 64,
        pool: int = 4,
        pool2: int = 2,
    ) -> None:
        super().__init__()
        kernel2, maps7, maps8 = kernel // pool, 3 * filters // 2, max(3 * filters // 4, 1)
        # The published count works out with biases on C1 to C3 only.
        self.module1 = nn.ModuleList(
            _temporal(1, filters, kernel // scale, bias=True) + _spatial(filters, channels)
            for scale in (1, 2, 4)
        )
        self.pool1 = nn.AvgPool2d((1, pool))
        self.module2 = nn.ModuleList(
            _temporal(6 * filters, filters, kernel2 // scale) for scale in (1, 2, 4)
        )
        self.output = nn.Sequential(
            nn.AvgPool2d((1, pool2)),
            _temporal(3 * filters, maps7, kernel2 // 2),
            nn.AvgPool2d((1, pool2)),
            _temporal(maps7, maps8, kernel2 // 4),
            nn.AvgPool2d((1, pool2)),
        )
        self.dense = nn.Linear(maps8 * (samples // pool // pool2**3), 2)

    def forward(self, x: Tensor) -> Tensor:
        """Epochs (batch, channels, samples) -> class scores (batch, 2)."""
        x = x.unsqueeze(1)
        x = self.pool1(torch.cat([branch(x) for branch in self.module1], dim=1))
        x = torch.cat([branch(x) for branch in self.module2], dim=1)
        return self.dense(self.output(x).flatten(1))


def _default_sizes(rate_hz: float, samples: int) -> dict[str, int]:
    pool = samples_in(4 / 128, rate_hz)
    pool2 = 2 if samples // pool >= 16 else 1
    return {"kernel": samples_in(64 / 128, rate_hz), "pool": pool, "pool2": pool2}


EEGINCEPTION = Architecture(
    name="eeginception",
    source="Santamaria-Vazquez et al. 2020",
    build=EEGInception,
    default_recipe=DefaultRecipe(steps=800, learning_rate=0.01),
    paper_recipe=PaperRecipe(passes=500, batch_size=1024, patience=10),
    default_sizes=_default_sizes,
)
