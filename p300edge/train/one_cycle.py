"""The default recipe's optimiser: AdamW through one cycle of the learning rate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, mse_loss

from p300edge.runtime.progress import Progress
from p300edge.train.adam import Adam
from p300edge.train.convolutions import convolutions_as_products
from p300edge.train.models.architecture import DefaultRecipe, as_logit

_BATCH_SIZE, _MAX_BATCH_SIZE = 64, 512
_EPOCHS_A_WEIGHT = 5  # with more, dropout only gets in the way
_WARM_UP = 0.05  # of the steps
_FROZEN_NORMS = 0.3  # of the steps, at the end
_LEAST_SPREAD = 0.75  # of the log-odds that a student is asked for
_NORMS = (nn.BatchNorm1d, nn.BatchNorm2d)
_DROPOUTS = (nn.Dropout, nn.Dropout1d, nn.Dropout2d)


@dataclass(frozen=True)
class _Objective:
    phase: str
    loss: Callable[[Tensor, Tensor], Tensor]
    batch_size: int
    weight_decay: float
    dropout: bool


def distill(
    module: nn.Module,
    epochs: np.ndarray,
    log_odds: np.ndarray,
    recipe: DefaultRecipe,
    progress: Progress,
) -> None:
    """Fits the module's logits to a teacher's log-odds by least squares.

    Dropout is off: the teacher is the regulariser, and the closer the copy the better. A teacher
    near chance is stretched, so that there is still an order to learn.
    """
    stretch = max(1.0, _LEAST_SPREAD / (log_odds.std() or 1.0))
    wanted = log_odds.mean() + stretch * (log_odds - log_odds.mean())
    objective = _Objective("training", mse_loss, _BATCH_SIZE, weight_decay=1e-3, dropout=False)
    _train(module, epochs, wanted, objective, recipe, progress)


def learn_labels(
    module: nn.Module,
    epochs: np.ndarray,
    probabilities: np.ndarray,
    recipe: DefaultRecipe,
    progress: Progress,
) -> None:
    """Cross-entropy against labels, which may be softened. The more, the less regularised."""
    plenty = len(epochs) > _EPOCHS_A_WEIGHT * sum(p.numel() for p in module.parameters())
    objective = _Objective(
        phase="labels",
        loss=binary_cross_entropy_with_logits,
        batch_size=min(_MAX_BATCH_SIZE, max(_BATCH_SIZE, len(epochs) // 100)),
        weight_decay=min(0.1, 50 / len(epochs)),
        dropout=not plenty,
    )
    _train(module, epochs, probabilities, objective, recipe, progress)


def _train(
    module: nn.Module,
    epochs: np.ndarray,
    targets: np.ndarray,
    objective: _Objective,
    recipe: DefaultRecipe,
    progress: Progress,
) -> None:
    inputs, wanted = torch.from_numpy(epochs), torch.from_numpy(targets.astype(np.float32))
    optimiser = Adam(module.parameters(), weight_decay=objective.weight_decay)
    module.train()
    _rest(module, () if objective.dropout else _DROPOUTS)
    steps = recipe.steps
    with convolutions_as_products(module):
        for step in range(steps):
            if step == max(100, round((1 - _FROZEN_NORMS) * steps)):
                # A batch's own statistics are noise that the deployed model will not have.
                _rest(module, _NORMS)
            share = min((step + 1) / (_WARM_UP * steps), 1 - step / steps)
            batch = torch.randint(len(inputs), (objective.batch_size,))
            loss = objective.loss(as_logit(module(inputs[batch])), wanted[batch])
            optimiser.step(loss, recipe.learning_rate * share)
            progress(objective.phase, step + 1, steps)
    module.eval()


def _rest(module: nn.Module, kinds: tuple[type[nn.Module], ...]) -> None:
    for layer in module.modules():
        if isinstance(layer, kinds):
            layer.eval()
