"""From recordings to a float detector."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from p300edge.data.frontend_design import design_front_end, scale_front_end
from p300edge.data.recording import Recording
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.progress import Progress, silent
from p300edge.train.calibrate import fit_calibration, validation_split
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.determinism import seeded
from p300edge.train.distill import distill
from p300edge.train.epochs import suited_to, training_epochs
from p300edge.train.network import architecture_of, build_network, choose_sizes, network_logits
from p300edge.train.settings import TrainSettings
from p300edge.train.supervised import train_on_labels
from p300edge.train.teacher.classical import fit_classical
from p300edge.train.teacher.teachers import cross_fitted
from p300edge.train.transfer import draw_transfer


@dataclass(frozen=True, eq=False)
class Fitted:
    checkpoint: Checkpoint
    inputs: np.ndarray
    teacher: Callable[[Sequence[Recording]], np.ndarray] | None
    notes: tuple[str, ...]


def plan_front_end(recordings: Sequence[Recording], settings: TrainSettings) -> FrontEnd:
    rate_hz = recordings[0].rate_hz
    band_hz = settings.band_hz or (1.0, min(20.0, 0.4 * rate_hz))
    return design_front_end(
        recordings,
        band_hz=band_hz,
        window_s=settings.window_s or 0.8,
        decimation=max(1, int(rate_hz / (3 * band_hz[1]))) if settings.recipe == "default" else 1,
        common_average=settings.common_average,
    )


def fit(
    recordings: Sequence[Recording],
    settings: TrainSettings,
    *,
    start: Checkpoint | None = None,
    progress: Progress = silent,
) -> Fitted:
    architecture = architecture_of(settings.model)
    labels = np.concatenate([r.flashes.label for r in recordings])
    if min((labels == 0).sum(), (labels == 1).sum()) < 2:
        raise P300EdgeError("the calibration has one class only; give --target and --nontarget")
    with seeded(settings.seed) as rng:
        if start is None:
            front_end = plan_front_end(recordings, settings)
            sizes = choose_sizes(architecture, settings, front_end)
            module = build_network(architecture, front_end, sizes)
        else:
            recordings = [suited_to(start.front_end, r) for r in recordings]
            front_end = scale_front_end(start.front_end, recordings)
            sizes, module = start.sizes, deepcopy(start.module)
        flashes = training_epochs(front_end, recordings)
        count = min(20_000, 2**25 // flashes.epoch_values)
        inputs = draw_transfer(flashes.at_most(count), count, rng).cut(flashes)
        teacher, rate = None, float(flashes.label.mean())
        if settings.recipe == "paper" or settings.teacher == "none":
            fitted, held = validation_split(flashes, 0.2)
            recipe = architecture.paper_recipe
            train_on_labels(module, recipe, fitted, held, settings.max_steps, progress)
            calibration = fit_calibration(network_logits(module, held.cut()), held.label, rate)
        else:
            teacher = cross_fitted(fit_classical, flashes, progress)
            steps = min(architecture.default_recipe.steps, settings.max_steps or 10**9)
            distill(
                module,
                inputs,
                teacher.log_odds(inputs),
                steps,
                architecture.default_recipe.learning_rate,
                progress,
            )
            calibration = Calibration(1.0, 0.0, rate)
    checkpoint = Checkpoint(
        architecture.name, sizes, settings.recipe, module, front_end, calibration
    )
    return Fitted(checkpoint, inputs[rng.permutation(len(inputs))[:4096]], teacher, ())
