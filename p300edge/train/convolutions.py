"""Small 1-D convolutions as matrix products, for the length of a training.

At a P300 detector's sizes, PyTorch's own spend most of their time on setting up: they were two
thirds of a step of BCNN.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial

import torch
from torch import Tensor, nn

_MAX_SAMPLES = 128  # beyond this, a banded matrix is mostly zeros


@contextmanager
def convolutions_as_products(module: nn.Module) -> Iterator[None]:
    """Within it, the module's pointwise and depthwise `Conv1d`s give the same values, sooner."""
    layers = [
        layer
        for layer in module.modules()
        if type(layer) is nn.Conv1d
        and "forward" not in vars(layer)
        and layer.padding_mode == "zeros"
        and not isinstance(layer.padding, str)
    ]
    for layer in layers:
        vars(layer)["forward"] = partial(_convolve, layer)
    try:
        yield
    finally:
        for layer in layers:
            del vars(layer)["forward"]


def _convolve(layer: nn.Conv1d, x: Tensor) -> Tensor:
    shape = (*layer.kernel_size, *layer.stride, *layer.padding, *layer.dilation)
    depthwise = layer.groups == layer.in_channels == layer.out_channels
    if x.dim() == 3 and layer.groups == 1 and shape[:3] == (1, 1, 0):
        y = torch.tensordot(layer.weight[:, :, 0], x.transpose(0, 1), 1)
    elif x.dim() == 3 and depthwise and x.shape[2] <= _MAX_SAMPLES:
        banded = torch.tensordot(layer.weight[:, 0], _places(x.shape[2], *shape), 1)
        y = torch.bmm(x.transpose(0, 1), banded)
    else:
        return nn.Conv1d.forward(layer, x)
    return (y if layer.bias is None else y + layer.bias[:, None, None]).transpose(0, 1).contiguous()


@lru_cache(16)
def _places(samples: int, taps: int, stride: int, padding: int, dilation: int) -> Tensor:
    """(taps, samples, steps): 1 where that tap of that step reads that sample."""
    starts = torch.arange(-padding, samples + padding - dilation * (taps - 1), stride)
    read = starts + dilation * torch.arange(taps)[:, None]
    return (read[:, None] == torch.arange(samples)[:, None]).float()
