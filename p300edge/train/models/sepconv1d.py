"""SepConv1D: Alvarado-Gonzalez, Fuentes-Pineda and Cervantes-Ojeda (2021), Table 1."""

from __future__ import annotations

from torch import Tensor, nn

from p300edge.train.models.architecture import Architecture, DefaultRecipe, PaperRecipe, samples_in


class SepConv1D(nn.Module):
    """A strided filter for each electrode, `filters` mixtures of them, tanh and a dense layer."""

    def __init__(
        self, channels: int, samples: int, filters: int = 4, kernel: int = 16, stride: int = 8
    ) -> None:
        super().__init__()
        padding = kernel // 4
        steps = (samples + 2 * padding - kernel) // stride + 1
        self.depthwise = nn.Conv1d(
            channels, channels, kernel, stride, padding, groups=channels, bias=False
        )
        self.pointwise = nn.Conv1d(channels, filters, 1)
        self.dense = nn.Linear(filters * steps, 1)

    def forward(self, x: Tensor) -> Tensor:
        """Epochs (batch, channels, samples) -> logits (batch, 1)."""
        return self.dense(self.pointwise(self.depthwise(x)).tanh().flatten(1))


def sepconv_sizes(rate_hz: float, samples: int) -> dict[str, int]:
    """A kernel of 0.25 s, but of 8 taps at least, and an output every 31 ms."""
    return {
        "kernel": samples_in(0.25, rate_hz, min(8, samples)),
        "stride": samples_in(0.031, rate_hz),
    }


def pass_through(module: nn.Module) -> None:
    """Makes every depthwise kernel the identity.

    Noise that channels share cancels only if they are filtered alike, which random kernels take
    most of the training to find.
    """
    kernels = module.get_parameter("depthwise.weight").detach().zero_()
    kernels[:, :, kernels.shape[2] // 2] = 1


SEPCONV1D = Architecture(
    name="sepconv1d",
    source="Alvarado-Gonzalez et al. 2021",
    build=SepConv1D,
    paper_recipe=PaperRecipe(passes=200, batch_size=256, patience=50),
    default_sizes=sepconv_sizes,
    default_recipe=DefaultRecipe(initialise=pass_through, label_steps=4500),
)
