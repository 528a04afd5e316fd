"""DeepConvNet (Schirrmeister et al. 2017), as sized in the dry-electrode paper's Table A.8."""

from __future__ import annotations

from torch import Tensor, nn

from p300edge.train.models.architecture import Architecture, DefaultRecipe, PaperRecipe


def _block(conv: nn.Conv2d, pool: int) -> nn.Sequential:
    norm = nn.BatchNorm2d(conv.out_channels)
    return nn.Sequential(conv, norm, nn.ELU(), nn.MaxPool2d((1, pool)), nn.Dropout(0.5))


def _steps(samples: int, kernel: int, pool: int) -> int:
    for _ in range(4):
        samples = (samples - kernel + 1) // pool
    return max(samples, 0)


class DeepConvNet(nn.Module):
    """Temporal and spatial filters, then three blocks that each double the maps."""

    def __init__(
        self, channels: int, samples: int, filters: int = 25, kernel: int = 5, pool: int = 2
    ) -> None:
        super().__init__()
        self.temporal = nn.Conv2d(1, filters, (1, kernel), bias=False)
        self.blocks = nn.Sequential(
            _block(nn.Conv2d(filters, filters, (channels, 1), bias=False), pool),
            *(
                _block(nn.Conv2d(maps, 2 * maps, (1, kernel), bias=False), pool)
                for maps in (filters, 2 * filters, 4 * filters)
            ),
        )
        self.dense = nn.Linear(8 * filters * _steps(samples, kernel, pool), 1)

    def forward(self, x: Tensor) -> Tensor:
        """Epochs (batch, channels, samples) -> logits (batch, 1)."""
        return self.dense(self.blocks(self.temporal(x.unsqueeze(1))).flatten(1))


def _default_sizes(rate_hz: float, samples: int) -> dict[str, int]:
    """The largest that leave two time steps after the four blocks."""
    candidates = ((5, 2), (3, 2), (2, 2), (3, 1), (2, 1))
    kernel, pool = next((pair for pair in candidates if _steps(samples, *pair) >= 2), (1, 1))
    return {"kernel": kernel, "pool": pool}


DEEPCONVNET = Architecture(
    name="deepconvnet",
    source="Schirrmeister et al. 2017",
    build=DeepConvNet,
    default_recipe=DefaultRecipe(steps=600, learning_rate=0.005),
    paper_recipe=PaperRecipe(
        passes=250,
        batch_size=64,
        weight_decay=1e-4,
        max_norms=(
            ("temporal", 2.0),
            *((f"blocks.{block}.0", 2.0) for block in range(4)),
            ("dense", 0.5),
        ),
    ),
    default_sizes=_default_sizes,
)
