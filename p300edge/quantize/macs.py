"""Multiply-accumulates of a model as it is published, before any rewrite."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from torch import nn
from torch.overrides import TorchFunctionMode

from p300edge.runtime.ops import Shape
from p300edge.train.models.own import call_name
from p300edge.train.network import evaluating


def published_macs(module: nn.Module, input_shape: Shape) -> int:
    """Of the convolutions, dense layers and recurrent layers, for one epoch."""
    with evaluating(module), _Counter() as counter:
        module(torch.zeros(2, *input_shape))
    return int(counter.macs) // 2


class _Counter(TorchFunctionMode):
    macs = 0

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        result, kind = func(*args, **(kwargs or {})), call_name(func)
        if kind in ("conv1d", "conv2d", "linear"):
            weight = args[1] if len(args) > 1 else kwargs["weight"]
            self.macs += result.numel() * weight[0].numel()
        elif kind in ("lstm", "gru", "rnn_tanh", "rnn_relu") and isinstance(args[2], list):
            weights = sum(weight.numel() for weight in args[2] if weight.dim() == 2)
            self.macs += weights * args[0][..., 0].numel()
        return result
