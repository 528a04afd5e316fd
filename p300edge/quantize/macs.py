"""Multiply-accumulates of a model as it is published, before any rewrite."""

from __future__ import annotations

import copy
from typing import Any

import torch
from torch import nn

from p300edge.runtime.ops import Shape


def published_macs(module: nn.Module, input_shape: Shape) -> int:
    """Of the convolutions, dense layers and recurrent layers, for one epoch."""
    total = 0

    def count(layer: nn.Module, inputs: Any, output: Any) -> None:
        nonlocal total
        if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear):
            total += output.numel() * layer.weight[0].numel()
        elif isinstance(layer, nn.RNNBase):
            weights = sum(p.numel() for name, p in layer.named_parameters() if "weight" in name)
            total += weights * (inputs[0].numel() // layer.input_size)

    module = copy.deepcopy(module).eval()
    for layer in module.modules():
        layer.register_forward_hook(count)
    with torch.no_grad():
        module(torch.zeros(1, *input_shape))
    return total
