"""Where a network looks."""

from __future__ import annotations

import numpy as np
import torch

from p300edge.train.models.architecture import as_logit


def saliency(module: torch.nn.Module, epochs: np.ndarray) -> np.ndarray:
    """The logit's gradient (channels, samples), averaged over epochs (n, channels, samples)."""
    with torch.enable_grad():
        x = torch.tensor(epochs, dtype=torch.float32, requires_grad=True)
        (gradient,) = torch.autograd.grad(as_logit(module.eval()(x)).sum(), x)
    return gradient.mean(dim=0).numpy()
