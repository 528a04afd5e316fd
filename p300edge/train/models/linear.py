"""A linear detector as a network, so that it goes through the same graph and exporters."""

from __future__ import annotations

from torch import Tensor, nn

from p300edge.train.models.architecture import Architecture, PaperRecipe


class Linear(nn.Module):
    """A weight for each sample of each channel."""

    def __init__(self, channels: int, samples: int) -> None:
        super().__init__()
        self.dense = nn.Linear(channels * samples, 1)

    def forward(self, x: Tensor) -> Tensor:
        """Epochs (batch, channels, samples) -> logits (batch, 1)."""
        return self.dense(x.flatten(1))


TOEPLITZ_LDA = Architecture(
    name="toeplitzlda",
    source="Sosulski and Tangermann 2022",
    build=Linear,
    paper_recipe=PaperRecipe(passes=0, batch_size=1),  # solved in closed form
)
