"""Training on labels alone, as the papers do."""

from __future__ import annotations

import math
from copy import deepcopy

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from p300edge.runtime.progress import Progress
from p300edge.train.adam import Adam
from p300edge.train.epochs import Epochs
from p300edge.train.logistic import cross_entropy
from p300edge.train.models.architecture import PaperRecipe, as_logit
from p300edge.train.network import network_logits

_MAX_VALUES = 2**26  # of epochs kept in memory; more are cut batch by batch


def train_on_labels(
    module: nn.Module,
    recipe: PaperRecipe,
    flashes: Epochs,
    validation: Epochs,
    max_steps: int | None,
    progress: Progress,
) -> None:
    """With a patience, the weights of the pass with the least validation loss are kept."""
    n_batches = math.ceil(len(flashes) / recipe.batch_size)
    total = min(recipe.passes * n_batches, max_steps or recipe.passes * n_batches)
    optimiser = Adam(module.parameters(), weight_decay=recipe.weight_decay)
    rate, objective = recipe.learning_rate, recipe.loss or _cross_entropy
    stored = flashes.cut() if len(flashes) * flashes.epoch_values <= _MAX_VALUES else None
    labels = torch.from_numpy(flashes.belief.astype(np.float32))
    best_loss, best_pass, best_weights = math.inf, 0, None
    for done in range(0, total, n_batches):
        module.train()
        # Even batches, since batch norm cannot take a last one of a single epoch.
        batches = torch.randperm(len(flashes)).tensor_split(n_batches)[: total - done]
        for step, batch in enumerate(batches, done + 1):
            epochs = flashes[batch.numpy()].cut() if stored is None else stored[batch.numpy()]
            optimiser.step(objective(module, torch.from_numpy(epochs), labels[batch]), rate)
            _limit_norms(module, recipe)
            progress("training", step, total)
        rate *= recipe.pass_decay
        if recipe.patience is not None and len(validation):
            loss = _loss(module, validation)
            if loss < best_loss:
                best_loss, best_pass, best_weights = loss, done, deepcopy(module.state_dict())
            elif done - best_pass >= recipe.patience * n_batches:
                progress("training", total, total)
                break
    if best_weights is not None:
        module.load_state_dict(best_weights)
    module.eval()


def _cross_entropy(module: nn.Module, epochs: Tensor, labels: Tensor) -> Tensor:
    return binary_cross_entropy_with_logits(as_logit(module(epochs)), labels)


def _loss(module: nn.Module, flashes: Epochs) -> float:
    logits = flashes.map(lambda epochs: network_logits(module, epochs))
    return cross_entropy(logits, flashes.belief) / len(flashes)


@torch.no_grad()
def _limit_norms(module: nn.Module, recipe: PaperRecipe) -> None:
    for layer, limit in recipe.max_norms:
        module.get_parameter(f"{layer}.weight").renorm_(2, 0, limit)
