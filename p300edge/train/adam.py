"""AdamW without `torch.optim`'s classes, which take a second to import PyTorch's compiler."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import torch
from torch import Tensor
from torch.optim.adamw import adamw


class Adam:
    """Adam with decoupled weight decay: step for step, `torch.optim.AdamW(fused=True)`.

    Args:
        parameters: Those that need no gradient stay as they are.
        rates: For each parameter, a factor on the learning rate.
        weight_decay: Each step takes this times the learning rate off every weight.
    """

    def __init__(
        self,
        parameters: Iterable[Tensor],
        rates: Sequence[float] | None = None,
        weight_decay: float = 0.0,
    ) -> None:
        parameters = list(parameters)
        pairs = zip(parameters, rates or [1.0] * len(parameters), strict=True)
        self._rates = {weights: rate for weights, rate in pairs if weights.requires_grad}
        # The gradient's mean, its mean square and the count of steps.
        self._state = {
            weights: (torch.zeros_like(weights), torch.zeros_like(weights), torch.zeros(()))
            for weights in self._rates
        }
        self._weight_decay = weight_decay

    def step(self, loss: Tensor, rate: float) -> None:
        """Moves the parameters down the gradient of `loss`, a scalar, at this learning rate."""
        for weights in self._rates:
            weights.grad = None
        loss.backward()
        groups: dict[float, list[tuple[Tensor, ...]]] = {}
        for weights, factor in self._rates.items():
            if weights.grad is not None:
                groups.setdefault(factor, []).append((weights, weights.grad, *self._state[weights]))
        for factor, group in groups.items():
            tensors, gradients, means, squares, counts = map(list, zip(*group, strict=True))
            with torch.no_grad():
                adamw(
                    tensors,
                    gradients,
                    means,
                    squares,
                    [],
                    counts,
                    fused=True,
                    amsgrad=False,
                    beta1=0.9,
                    beta2=0.999,
                    lr=rate * factor,
                    weight_decay=self._weight_decay,
                    eps=1e-8,
                    maximize=False,
                )
