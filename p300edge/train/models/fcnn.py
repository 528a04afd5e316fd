"""FCNN: the SepConv1D paper's section 3.3. Each hidden neuron is one filter over the epoch."""

from __future__ import annotations

from torch import Tensor, nn

from p300edge.train.models.architecture import Architecture, DefaultRecipe
from p300edge.train.models.sepconv1d import SEPCONV1D


class FCNN(nn.Module):
    """One hidden layer of a few tanh units, on the whole epoch."""

    def __init__(self, channels: int, samples: int, filters: int = 2) -> None:
        super().__init__()
        self.hidden = nn.Linear(channels * samples, filters)
        self.dense = nn.Linear(filters, 1)

    def forward(self, x: Tensor) -> Tensor:
        """Epochs (batch, channels, samples) -> logits (batch, 1)."""
        return self.dense(self.hidden(x.flatten(1)).tanh())


FCNN_ARCHITECTURE = Architecture(
    name="fcnn",
    source="Alvarado-Gonzalez et al. 2021",
    build=FCNN,
    default_recipe=DefaultRecipe(steps=1500, learning_rate=0.005),
    paper_recipe=SEPCONV1D.paper_recipe,
)
