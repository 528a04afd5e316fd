"""CNN-BLSTM, from the EEG-Inception paper's section III.C. It gives no sizes; these are ours."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from p300edge.train.models.architecture import Architecture, DefaultRecipe, samples_in
from p300edge.train.models.eeginception import EEGINCEPTION


class CNNBLSTM(nn.Module):
    """A strided convolution, and two bidirectional LSTMs over its steps."""

    def __init__(
        self, channels: int, samples: int, filters: int = 32, stride: int = 4, hidden: int = 8
    ) -> None:
        super().__init__()
        self.spatial = nn.Conv1d(channels, filters, stride, stride, bias=False)
        self.norm = nn.BatchNorm1d(filters)
        self.elu = nn.ELU()
        self.drop = nn.Dropout(0.25)
        self.lstm1 = nn.LSTM(filters, 2 * hidden, bidirectional=True)
        self.lstm2 = nn.LSTM(4 * hidden, hidden, bidirectional=True)
        self.dense = nn.Linear(2 * hidden, 1)

    def forward(self, x: Tensor) -> Tensor:
        """Epochs (batch, channels, samples) -> logits (batch, 1)."""
        steps = self.drop(self.elu(self.norm(self.spatial(x)))).permute(2, 0, 1)
        last = self.lstm2(self.lstm1(steps)[0])[1][0]  # each direction's final state
        return self.dense(torch.cat([last[0], last[1]], dim=1))


def _default_sizes(rate_hz: float, samples: int) -> dict[str, int]:
    return {"stride": samples_in(1 / 16, rate_hz)}


CNNBLSTM_ARCHITECTURE = Architecture(
    name="cnnblstm",
    source="Santamaria-Vazquez et al. 2019",
    build=CNNBLSTM,
    default_recipe=DefaultRecipe(steps=1500, learning_rate=0.01),
    paper_recipe=EEGINCEPTION.paper_recipe,
    default_sizes=_default_sizes,
    int8=False,
)
