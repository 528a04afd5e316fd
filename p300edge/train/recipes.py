"""The ways to fit a module's weights. Each returns the calibration of its logits.

No calibration rests on labels that the module was fitted to.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import torch
from torch import nn

from p300edge.runtime.calibration import Calibration
from p300edge.runtime.progress import Progress
from p300edge.train.calibrate import fit_calibration, inherit_calibration, validation_split
from p300edge.train.epochs import Epochs
from p300edge.train.models.architecture import DefaultRecipe, PaperRecipe
from p300edge.train.network import network_logits
from p300edge.train.one_cycle import distill, learn_labels
from p300edge.train.supervised import train_on_labels
from p300edge.train.teacher.teachers import Teacher, linear_detector
from p300edge.train.transfer import MAX_VALUES, draw_transfer

MANY_FLASHES = 5000  # from here on, the labels know more than the teacher
_TEACHER_SHARE = 0.1  # of each label, then
_FLASHES_PER_STEP = 3  # so that a network sees each label about 20 times at most


def by_distillation(
    module: nn.Module,
    flashes: Epochs,
    teacher: Teacher,
    teachers_view: Epochs,
    recipe: DefaultRecipe,
    rng: np.random.Generator,
    progress: Progress,
) -> Calibration:
    """The module copies a teacher on the transfer set.

    `teachers_view` holds the same flashes, through the teacher's front end.
    """
    transfer = draw_transfer(flashes, rng, max(flashes.epoch_values, teachers_view.epoch_values))
    log_odds = np.concatenate([teacher.log_odds(part) for part in transfer.parts(teachers_view)])
    epochs = transfer.cut(flashes)
    distill(module, epochs, log_odds, recipe, progress)
    real = slice(transfer.n_flashes)
    logits = network_logits(module, epochs[real])
    return inherit_calibration(logits, log_odds[real], flashes.target_rate)


def by_labels(
    module: nn.Module,
    flashes: Epochs,
    recipe: DefaultRecipe,
    progress: Progress,
    *,
    distilled: Calibration | None = None,
) -> Calibration:
    """The labels' turn. If the module has been `distilled`, its beliefs soften them.

    Its teacher has then seen the validation block, but among thousands of other flashes.
    """
    fitted, held = validation_split(flashes, 0.2 if len(flashes) < MANY_FLASHES else 0.05)
    fitted = fitted.at_most(MAX_VALUES // fitted.epoch_values)
    epochs, wanted = fitted.cut(), fitted.belief.astype(np.float64)
    most = recipe.steps
    if distilled is not None:
        most = recipe.label_steps or most
        # So many labels would teach it to lean on differences that are finer than an int8 step.
        step = np.float32(flashes.front_end.scale)
        epochs = np.rint(epochs / step) * step
        wanted += _TEACHER_SHARE * (distilled.probability(network_logits(module, epochs)) - wanted)
    steps = min(most, math.ceil(len(fitted) / _FLASHES_PER_STEP))
    learn_labels(module, epochs, wanted, replace(recipe, steps=steps), progress)
    return _calibrate(module, held, flashes)


def by_paper(
    module: nn.Module,
    flashes: Epochs,
    recipe: PaperRecipe,
    max_steps: int | None,
    progress: Progress,
) -> Calibration:
    """On the labels, with the optimiser and the schedule of the model's paper."""
    fitted, held = validation_split(flashes, 0.2)
    train_on_labels(module, recipe, fitted, held, max_steps, progress)
    return _calibrate(module, held, flashes)


def by_solving(module: nn.Module, flashes: Epochs) -> Calibration:
    """For `models.linear.Linear`, whose weights have a closed form."""
    detector, calibration = linear_detector(flashes)
    weight, bias = torch.tensor(detector.weight.reshape(1, -1)), torch.tensor([detector.bias])
    module.load_state_dict({"dense.weight": weight, "dense.bias": bias})
    return calibration


def _calibrate(module: nn.Module, held: Epochs, flashes: Epochs) -> Calibration:
    logits = held.map(lambda x: network_logits(module, x)) if len(held) else np.zeros(0)
    return fit_calibration(logits, held.belief, flashes.target_rate)
