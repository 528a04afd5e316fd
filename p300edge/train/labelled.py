"""Fits a model to labels, given or inferred, by the recipe that the settings ask for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
from torch import nn

from p300edge.data.recording import Recording
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.progress import Progress
from p300edge.train import recipes
from p300edge.train.calibrate import tempered
from p300edge.train.channels import choose_front_end
from p300edge.train.checkpoint import Checkpoint, load_teacher
from p300edge.train.determinism import seeded
from p300edge.train.epochs import Epochs, background_epochs, training_epochs
from p300edge.train.frontend.planning import for_unchanged_model, for_wearer, suited_to
from p300edge.train.models.architecture import Architecture, DefaultRecipe
from p300edge.train.models.catalog import ARCHITECTURES
from p300edge.train.models.linear import TOEPLITZ_LDA
from p300edge.train.network import architecture_of, build_network, choose_sizes, network_logits
from p300edge.train.settings import TrainSettings
from p300edge.train.teacher.teachers import Teacher, network_teacher
from p300edge.train.transfer import MAX_VALUES, draw_transfer
from p300edge.train.unlabelled.earlier import delayed
from p300edge.train.unlabelled.result import Inference

Teach = Callable[[Epochs, Progress, Teacher | None], Teacher]
_TeacherSource = str | Callable[[int, int], nn.Module] | Checkpoint

_LEAST_OF_A_CLASS = 2
_INPUT_WINDOWS = 3000
_FINE_TUNING_RATE = 0.5  # of the peak learning rate


@dataclass(frozen=True, eq=False)
class Fitted:
    """A detector, and what the next stages need of its training.

    Attributes:
        inputs: float32 (n, channels, samples): flashes and other windows, shuffled, for QAT.
        teacher: What the network learnt from, if anything but labels.
        notes: For the user to see.
        inferred: What stood in for labels, with `infer_labels`.
    """

    checkpoint: Checkpoint
    inputs: np.ndarray
    teacher: Teacher | None
    notes: tuple[str, ...]
    inferred: Inference | None = None


@dataclass(frozen=True, eq=False)
class Training:
    """All that a fit is given besides its recordings.

    Attributes:
        start: The detector to continue from, if any.
        source: The teacher, as `teacher_source` gives it.
        teach: Fits the classical teacher.
    """

    settings: TrainSettings
    start: Checkpoint | None
    source: _TeacherSource
    progress: Progress
    teach: Teach


def fit_labels(
    job: Training, recordings: Sequence[Recording], inferred: Inference | None
) -> Fitted:
    """Fits the recordings' labels. If they were `inferred`, its beliefs soften them."""
    settings, start, progress = job.settings, job.start, job.progress
    architecture = architecture_of(settings.model)
    _check_labels(recordings)
    with seeded(settings.seed) as rng:
        notes: list[str] = []
        if start is None:
            front_end, notes = choose_front_end(recordings, settings, progress)
            sizes = choose_sizes(architecture, settings, front_end)
            module = build_network(architecture, front_end, sizes)
            if settings.recipe == "default" and architecture.default_recipe.initialise:
                architecture.default_recipe.initialise(module)
        else:
            front_end = for_wearer(start.front_end, recordings)
            sizes, module = start.sizes, deepcopy(start.module)
        flashes = training_epochs(front_end, recordings, inferred.belief if inferred else None)

        teacher = None
        if architecture is TOEPLITZ_LDA:
            calibration = recipes.by_solving(module, flashes)
            if settings.teacher not in (None, "none"):
                notes.append(f"{architecture.name} is solved in closed form, without a teacher")
        elif settings.recipe == "paper":
            paper, max_steps = architecture.paper_recipe, settings.max_steps
            calibration = recipes.by_paper(module, flashes, paper, max_steps, progress)
        elif job.source == "none":
            cycle = _cycle(architecture, settings, start)
            calibration = recipes.by_labels(module, flashes, cycle, progress)
        else:
            teacher, view = _teacher(job, recordings, flashes, inferred)
            cycle = _cycle(architecture, settings, start)
            calibration = recipes.by_distillation(
                module, flashes, teacher, view, cycle, rng, progress
            )
            if len(flashes) >= recipes.MANY_FLASHES:
                calibration = recipes.by_labels(
                    module, flashes, cycle, progress, distilled=calibration
                )
        _check_finite(module, calibration)
        if inferred is not None:
            logits = flashes.map(partial(network_logits, module))
            calibration = tempered(calibration, logits, inferred.trust)
        inputs = _typical_inputs(flashes, rng)
    checkpoint = Checkpoint(
        architecture.name, sizes, settings.recipe, module, front_end, calibration
    )
    return Fitted(checkpoint, inputs, teacher, tuple(notes), inferred)


def _typical_inputs(flashes: Epochs, rng: np.random.Generator) -> np.ndarray:
    transfer = draw_transfer(flashes, rng, 4 * flashes.epoch_values, _INPUT_WINDOWS)
    inputs = transfer.cut(flashes)
    if flashes.front_end.band_hz is None:
        # A window across two ready-made epochs has a jump, which would widen the int8 scales.
        inputs = inputs[transfer.onset % flashes.front_end.samples == 0]
    rng.shuffle(inputs)
    return inputs


def rescale(start: Checkpoint, recordings: Sequence[Recording], seed: int, why: str) -> Fitted:
    """`start` with gains for these recordings' wearer, and a note of `why` that is all."""
    front_end = for_unchanged_model(start.front_end, recordings)
    windows = background_epochs(front_end, recordings)
    count = min(_INPUT_WINDOWS, MAX_VALUES // 4 // windows.epoch_values)
    inputs = windows[np.random.default_rng(seed).permutation(len(windows))[:count]].cut()
    note = f"{why}, so the model's weights stay as they are and only its gains are set"
    return Fitted(replace(start, front_end=front_end), inputs, None, (note,))


def _cycle(
    architecture: Architecture, settings: TrainSettings, start: Checkpoint | None
) -> DefaultRecipe:
    cycle = architecture.default_recipe.capped(settings.max_steps)
    return replace(cycle, learning_rate=cycle.learning_rate * (_FINE_TUNING_RATE if start else 1))


def teacher_source(settings: TrainSettings) -> _TeacherSource:
    """A checkpoint, a model or its name, "classical" or "none", checked before any work is done."""
    teacher = settings.teacher
    if settings.recipe == "paper" and teacher not in (None, "none"):
        raise P300EdgeError(
            "--recipe paper (recipe=) trains without a teacher; leave out one of the two"
        )
    if teacher is None:
        return "classical"
    if not isinstance(teacher, str | PathLike):
        architecture_of(teacher)
        return teacher
    if isinstance(teacher, str) and teacher in ("classical", "none", *ARCHITECTURES):
        return teacher
    if not Path(teacher).exists():
        raise P300EdgeError(
            f"unknown teacher {str(teacher)!r}; give classical, none, a checkpoint's folder "
            f"or one of {', '.join(ARCHITECTURES)}"
        )
    return load_teacher(teacher)


def _teacher(
    job: Training, recordings: Sequence[Recording], flashes: Epochs, inferred: Inference | None
) -> tuple[Teacher, Epochs]:
    """The teacher, and the flashes through its front end."""
    source, start = job.source, job.start
    if source == "classical":
        steps = inferred.delay_steps if inferred else 0
        prior = None if start is None else network_teacher(delayed(start, steps), flashes)
        return job.teach(flashes, job.progress, prior), flashes
    if not isinstance(source, Checkpoint):
        own = replace(job.settings, model=source, teacher=None, filters=None, max_channels=None)
        progress = within(architecture_of(source).name, job.progress)
        suited = [suited_to(flashes.front_end, recording) for recording in recordings]
        first = Training(own, None, "classical", progress, job.teach)
        source = fit_labels(first, suited, inferred).checkpoint
    try:
        front_end = for_wearer(source.front_end, recordings)
        view = training_epochs(front_end, recordings, inferred.belief if inferred else None)
    except P300EdgeError as error:
        raise P300EdgeError(f"the teacher does not suit the recordings: {error}") from error
    return network_teacher(source, view), view


def within(name: str, progress: Progress) -> Progress:
    """Puts `name` before each phase."""
    return lambda phase, done, total: progress(f"{name}: {phase}", done, total)


def count_labels(recordings: Sequence[Recording]) -> np.ndarray:
    """How many targets there are, and how many non-targets."""
    labels = np.concatenate([recording.flashes.label for recording in recordings])
    return np.array([np.count_nonzero(labels == label) for label in (1, 0)])


def _check_labels(recordings: Sequence[Recording]) -> None:
    targets, others = count_labels(recordings)
    found = f"{targets:,} targets and {others:,} non-targets"
    if not targets or not others:
        cause = "one class only" if targets or others else "no labelled flash"
        raise P300EdgeError(
            f"the calibration has {cause} ({found}); "
            "give recordings of both, or name their markers with --target and --nontarget"
        )
    if min(targets, others) < _LEAST_OF_A_CLASS:
        raise P300EdgeError(
            f"too few flashes to train on ({found}); record a longer calibration: "
            f"{_LEAST_OF_A_CLASS} of each is the least, and 30 targets a useful start"
        )


def _check_finite(module: nn.Module, calibration: Calibration) -> None:
    finite = all(weights.isfinite().all() for weights in module.parameters())
    if not (finite and np.isfinite(calibration.slope + calibration.offset)):
        raise P300EdgeError("training diverged to weights that are not finite; try another --seed")
