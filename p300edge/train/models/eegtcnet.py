"""EEG-TCNet (Ingolfsson et al. 2020), as sized in the dry-electrode paper's Tables A.3 and A.4."""

from __future__ import annotations

from torch import Tensor, nn

from p300edge.train.models.architecture import Architecture, DefaultRecipe, PaperRecipe, samples_in
from p300edge.train.models.eegnet import eegnet_blocks, eegnet_sizes


class TCNBlock(nn.Module):
    """Two causal dilated convolutions and a residual connection."""

    def __init__(self, inputs: int, outputs: int, kernel: int, dilation: int) -> None:
        super().__init__()
        self.pad = nn.ConstantPad1d(((kernel - 1) * dilation, 0), 0.0)
        self.conv1 = nn.Conv1d(inputs, outputs, kernel, dilation=dilation)
        self.norm1 = nn.BatchNorm1d(outputs)
        self.conv2 = nn.Conv1d(outputs, outputs, kernel, dilation=dilation)
        self.norm2 = nn.BatchNorm1d(outputs)
        self.skip = nn.Conv1d(inputs, outputs, 1) if inputs != outputs else nn.Identity()
        self.elu = nn.ELU()
        self.drop = nn.Dropout(0.2)

    def forward(self, x: Tensor) -> Tensor:
        """(batch, inputs, steps) -> (batch, outputs, steps)."""
        y = self.drop(self.elu(self.norm1(self.conv1(self.pad(x)))))
        y = self.drop(self.elu(self.norm2(self.conv2(self.pad(y)))))
        return self.elu(y + self.skip(x))


class EEGTCNet(nn.Module):
    """EEGNet's blocks and then two `TCNBlock`s, of which the last step is classified."""

    def __init__(
        self,
        channels: int,
        samples: int,
        filters: int = 8,
        kernel: int = 32,
        pool: int = 8,
        kernel2: int = 16,
        pool2: int = 8,
        tcn_filters: int = 12,
        tcn_kernel: int = 4,
    ) -> None:
        super().__init__()
        self.blocks = eegnet_blocks(channels, filters, kernel, pool, kernel2, pool2)
        self.tcn1 = TCNBlock(2 * filters, tcn_filters, tcn_kernel, dilation=1)
        self.tcn2 = TCNBlock(tcn_filters, tcn_filters, tcn_kernel, dilation=2)
        self.dense = nn.Linear(tcn_filters, 1)

    def forward(self, x: Tensor) -> Tensor:
        """Epochs (batch, channels, samples) -> logits (batch, 1)."""
        features = self.blocks(x.unsqueeze(1)).squeeze(2)
        return self.dense(self.tcn2(self.tcn1(features))[:, :, -1])


def eegtcnet_sizes(rate_hz: float, samples: int) -> dict[str, int]:
    """EEGNet's, with a longer last pool."""
    sizes = eegnet_sizes(rate_hz, samples)
    return sizes | {"pool2": _last_pool(samples // sizes["pool"], rate_hz / sizes["pool"])}


def _last_pool(steps: int, rate_hz: float) -> int:
    """Near 0.19 s, but shorter where whole pools would leave out over a tenth of the window."""
    usual = samples_in(0.1875, rate_hz)
    return next((n for n in range(usual, (usual - 1) // 2, -1) if steps % n <= steps / 10), usual)


EEGTCNET = Architecture(
    name="eegtcnet",
    source="Ingolfsson et al. 2020",
    build=EEGTCNet,
    paper_recipe=PaperRecipe(
        passes=250, batch_size=64, weight_decay=1e-4, max_norms=(("blocks.spatial", 1.0),)
    ),
    default_sizes=eegtcnet_sizes,
    default_recipe=DefaultRecipe(steps=1000),
)
