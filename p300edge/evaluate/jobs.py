"""The unit of a sweep: one model fitted to one split, and scored on each of the split's trials."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from p300edge.evaluate.protocols import Split, Trial
from p300edge.evaluate.scorers import INT8, FitCost, Scorer, fit_scorers
from p300edge.evaluate.shared_teacher import SharedTeacher
from p300edge.measure.metrics import detection_rates
from p300edge.runtime.errors import P300EdgeError
from p300edge.train.settings import TrainSettings

MOST_AVERAGED = 6

_SHARED = SharedTeacher()  # one for each process, whose jobs come split by split


@dataclass(frozen=True, eq=False)
class FitJob:
    """A model to fit to a split. `model` is the name to show, `precisions` the forms to score."""

    model: str
    settings: TrainSettings
    precisions: tuple[str, ...]
    split: Split


@dataclass(frozen=True, eq=False)
class Outcome:
    """One trial at one precision.

    Attributes:
        trial: Its index in the split.
        evidence: For each test flash, the log-likelihood ratio for a target.
        averaged_accuracy: Balanced, on averages of 1 to `MOST_AVERAGED` epochs.
    """

    trial: int
    precision: str
    cost: FitCost
    evidence: np.ndarray
    averaged_accuracy: list[float]


def run_job(job: FitJob) -> list[Outcome]:
    """An outcome for each trial and precision. An error names the model and the split."""
    try:
        return _run(job)
    except P300EdgeError as error:
        raise P300EdgeError(f"{job.model} on {job.split.name}: {error}") from None


def _run(job: FitJob) -> list[Outcome]:
    if not job.split.training:
        raise P300EdgeError("no flash is left to train on; give longer recordings")
    as_it_is = any(not trial.tuned_on for trial in job.split.trials)
    # Only the new wearer goes without labels: a model that is to be fine-tuned has the others'.
    pretraining = any(trial.selections is not None for trial in job.split.trials)
    settings = replace(job.settings, infer_labels=False) if pretraining else job.settings
    base, checkpoint = fit_scorers(
        job.split.training, settings, job.precisions if as_it_is else (), shared=_SHARED
    )
    outcomes = []
    for index, trial in enumerate(job.split.trials):
        scorers = base
        if trial.tuned_on:
            # A classical detector has no checkpoint, so it learns from these selections alone.
            scorers, _ = fit_scorers(trial.tuned_on, job.settings, job.precisions, start=checkpoint)
        elif trial.scaled_by:
            scorers = [scorer.scaled_to(trial.scaled_by) for scorer in base]
        outcomes += [_outcome(index, trial, scorer) for scorer in scorers]
    return outcomes


def _outcome(index: int, trial: Trial, scorer: Scorer) -> Outcome:
    epochs = scorer.epochs(trial.test)
    labels = np.concatenate([recording.flashes.label for recording in trial.test])
    evidence = _evidence(scorer, epochs)
    averaged = [detection_rates(labels, evidence > 0).balanced_accuracy]
    averaged += [averaged_accuracy(scorer, epochs, labels, n) for n in range(2, MOST_AVERAGED + 1)]
    return Outcome(index, scorer.precision, scorer.cost, evidence, averaged)


def _evidence(scorer: Scorer, epochs: np.ndarray) -> np.ndarray:
    return scorer.log_odds(epochs) - scorer.calibration.prior_log_odds


def averaged_accuracy(scorer: Scorer, epochs: np.ndarray, labels: np.ndarray, count: int) -> float:
    """On means of `count` consecutive epochs of a class: the guess-the-number paper's 3.2."""
    classes = [epochs[labels == label] for label in (0, 1)]
    if min(map(len, classes)) < count:
        return math.nan
    means = [
        own[: len(own) // count * count].reshape(-1, count, *own.shape[1:]).mean(axis=1)
        for own in classes
    ]
    averages = np.concatenate(means)
    averages = (np.rint(averages) if scorer.precision == INT8 else averages).astype(epochs.dtype)
    detected = _evidence(scorer, averages) > 0
    return detection_rates(np.repeat([0, 1], [len(m) for m in means]), detected).balanced_accuracy
