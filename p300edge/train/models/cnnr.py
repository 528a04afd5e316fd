"""CNN-R (Manor and Geva 2015), as sized in the SepConv1D paper's Table B.3."""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import replace

from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from p300edge.train.models.architecture import Architecture, DefaultRecipe
from p300edge.train.models.sepconv1d import SEPCONV1D


def _steps(samples: int, kernel: int, pool: int, stride: int) -> int:
    for _ in range(2):
        samples = (samples - pool) // stride + 1 - (kernel - 1)
    return max(samples, 0)


def cnnr(
    channels: int,
    samples: int,
    filters: int = 96,
    kernel: int = 6,
    pool: int = 3,
    stride: int = 2,
    hidden: int = 2048,
) -> nn.Sequential:
    """A spatial and two temporal convolutions with max pooling, and two wide hidden layers."""
    return nn.Sequential(
        OrderedDict(
            spatial=nn.Conv1d(channels, filters, 1),
            relu1=nn.ReLU(),
            pool1=nn.MaxPool1d(pool, stride),
            temporal1=nn.Conv1d(filters, 128, kernel),
            relu2=nn.ReLU(),
            pool2=nn.MaxPool1d(pool, stride),
            temporal2=nn.Conv1d(128, 128, kernel),
            relu3=nn.ReLU(),
            flatten=nn.Flatten(),
            hidden1=nn.Linear(128 * _steps(samples, kernel, pool, stride), hidden),
            relu4=nn.ReLU(),
            drop1=nn.Dropout(0.8),
            hidden2=nn.Linear(hidden, 2 * hidden),
            relu5=nn.ReLU(),
            drop2=nn.Dropout(0.8),
            dense=nn.Linear(2 * hidden, 2),
        )
    )


def _loss(module: nn.Module, epochs: Tensor, labels: Tensor) -> Tensor:
    """Also penalises change from one sample to the next in the spatial filters' outputs."""
    roughness = module.get_submodule("spatial")(epochs).diff().square().sum() / len(epochs)
    return cross_entropy(module(epochs), labels.long()) + 0.01 * roughness


def _default_sizes(rate_hz: float, samples: int) -> dict[str, int]:
    """The largest that leave four time steps."""
    candidates = ((6, 3, 2), (3, 3, 2), (3, 1, 1))
    sizes = next((sizes for sizes in candidates if _steps(samples, *sizes) >= 4), (1, 1, 1))
    return dict(zip(("kernel", "pool", "stride"), sizes, strict=True))


CNNR = Architecture(
    name="cnnr",
    source="Manor and Geva 2015",
    build=cnnr,
    default_recipe=DefaultRecipe(steps=300, learning_rate=0.0005),
    paper_recipe=replace(SEPCONV1D.paper_recipe, loss=_loss),
    default_sizes=_default_sizes,
    int8=False,
)
