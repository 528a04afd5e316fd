"""The default recipe's optimiser."""

from __future__ import annotations

import numpy as np
import torch
from torch import nn

from p300edge.runtime.progress import Progress
from p300edge.train.models.architecture import as_logit

_BATCH = 64


def distill(
    module: nn.Module,
    epochs: np.ndarray,
    log_odds: np.ndarray,
    steps: int,
    rate: float,
    progress: Progress,
) -> None:
    inputs, wanted = torch.from_numpy(epochs), torch.from_numpy(log_odds.astype(np.float32))
    optimiser = torch.optim.AdamW(module.parameters(), rate, weight_decay=1e-3, fused=True)
    module.train()
    for layer in module.modules():
        if isinstance(layer, nn.Dropout):
            layer.eval()
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = rate * min(
            (step + 1) / (0.1 * steps + 1), 1 - step / steps
        )
        batch = torch.randint(len(inputs), (_BATCH,))
        loss = nn.functional.mse_loss(as_logit(module(inputs[batch])), wanted[batch])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        progress("training", step + 1, steps)
    module.eval()
