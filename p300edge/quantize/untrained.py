"""Networks with random weights, for measuring cost, which does not depend on training."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch
from torch import nn

from p300edge.data.recording import Flashes, Recording
from p300edge.quantize.quantizer import Quantized, quantize_model
from p300edge.runtime.frontend import FrontEnd
from p300edge.train.frontend.design import design_front_end
from p300edge.train.models.catalog import find_architecture

_RATE_HZ = 256.0


def untrained(
    model: str, channels: int, samples: int, seed: int = 0, **sizes: int
) -> tuple[nn.Module, Quantized]:
    """A network and its int8 form, behind the usual front end at 256 Hz.

    Its sizes are the paper's, but for those that are given.
    """
    epochs = np.random.default_rng(seed).normal(size=(64, channels, samples)).astype(np.float32)
    with torch.random.fork_rng(devices=[]), torch.no_grad():
        torch.manual_seed(seed)
        module = find_architecture(model).build(channels, samples, **sizes)
        for layer in module.modules():
            if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
                layer.momentum = 1.0
                layer.weight.uniform_(0.7, 1.3)
                layer.bias.uniform_(-0.3, 0.3)
        module(torch.from_numpy(epochs[:16]))  # gives the batch norms their statistics
    front_end = noise_front_end(channels, samples)
    return module.eval(), quantize_model(module, front_end, epochs, qat=False)


def noise_front_end(channels: int, samples: int) -> FrontEnd:
    """The usual front end at 256 Hz, scaled to white noise of 25 uV."""
    noise = Recording(
        name="noise",
        signal_uv=np.random.default_rng(0).normal(0, 25, (2048, channels)),
        rate_hz=_RATE_HZ,
        channels=tuple(f"E{number + 1}" for number in range(channels)),
        flashes=Flashes(*np.zeros((4, 0), np.int64)),
    )
    return replace(design_front_end([noise]), samples=samples)
