"""BCNN, the bantamweight CNN, Table 2: batch norm and a SepConv1D of one filter."""

from __future__ import annotations

from dataclasses import replace

from torch import Tensor, nn

from p300edge.train.models.architecture import Architecture, PaperRecipe
from p300edge.train.models.sepconv1d import SEPCONV1D, SepConv1D


class BCNN(SepConv1D):
    """A `SepConv1D` behind a batch norm of the electrodes."""

    def __init__(
        self, channels: int, samples: int, filters: int = 1, kernel: int = 16, stride: int = 8
    ) -> None:
        super().__init__(channels, samples, filters, kernel, stride)
        self.norm = nn.BatchNorm1d(channels)

    def forward(self, x: Tensor) -> Tensor:
        """Epochs (batch, channels, samples) -> logits (batch, 1)."""
        return super().forward(self.norm(x))


BCNN_ARCHITECTURE = Architecture(
    name="bcnn",
    source="the bantamweight CNN paper",
    build=BCNN,
    # The paper's text gives two passes, the second slower. These rates and the batch are ours.
    paper_recipe=PaperRecipe(passes=2, batch_size=32, learning_rate=0.02, pass_decay=0.1),
    default_sizes=SEPCONV1D.default_sizes,
    default_recipe=replace(SEPCONV1D.default_recipe, initialise=None),
)
