"""From outcomes to tidy figures, one value a row, and their means."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from p300edge.data.quality.auc import auc
from p300edge.evaluate.jobs import FitJob, Outcome
from p300edge.evaluate.protocols import Trial
from p300edge.measure.metrics import (
    PAUSE_S,
    Selection,
    decode_selections,
    detection_rates,
    spelling_curve,
)


class Variant(NamedTuple):
    """A model at one precision, and after how many selections of fine-tuning, if any."""

    model: str
    precision: str
    selections: int | None

    @property
    def label(self) -> str:
        """Such as "bcnn int8, N=2"."""
        tuned = "" if self.selections is None else f", N={self.selections}"
        return f"{self.model} {self.precision}{tuned}"


@dataclass(frozen=True)
class Figure:
    """One value.

    Attributes:
        fold: Empty for the spelling figures, which are of all of a subject's folds together.
        repetitions: Of the flashes of a selection, or the number of epochs in an average.
    """

    variant: Variant
    subject: str
    fold: str
    metric: str
    repetitions: int | None
    value: float

    @property
    def cells(self) -> tuple[Any, ...]:
        """Its row of a results file, under `COLUMNS`."""
        return *self.variant, self.subject, self.fold, self.metric, self.repetitions, self.value


COLUMNS = (*Variant._fields, "subject", "fold", "metric", "repetitions", "value")


def tidy_figures(
    jobs: Sequence[FitJob],
    outcomes: Sequence[Sequence[Outcome]],
    *,
    spelling: bool = True,
    pause_s: float = PAUSE_S,
    flash_interval_s: float | None = None,
) -> list[Figure]:
    """Every figure that the data allows. One that is unknown has no row."""
    figures = []
    selections: dict[tuple[Variant, str], list[Selection]] = {}
    for job, finished in zip(jobs, outcomes, strict=True):
        for outcome in finished:
            trial = job.split.trials[outcome.trial]
            variant = Variant(job.model, outcome.precision, trial.selections)
            figures += [
                Figure(variant, trial.subject, trial.fold, *value)
                for value in _fold_values(trial, outcome)
            ]
            if spelling:
                decoded = decode_selections(trial.test, outcome.evidence)
                selections.setdefault((variant, trial.subject), []).extend(decoded)
    for (variant, subject), decoded in selections.items():
        for point in spelling_curve(decoded, pause_s=pause_s, flash_interval_s=flash_interval_s):
            values = {"symbol_accuracy": point.accuracy, "itr": point.itr_bits_per_minute}
            figures += [
                Figure(variant, subject, "", metric, point.repetitions, value)
                for metric, value in values.items()
            ]
    return [figure for figure in figures if not math.isnan(figure.value)]


def _fold_values(trial: Trial, outcome: Outcome) -> Iterator[tuple[str, int | None, float]]:
    labels = np.concatenate([recording.flashes.label for recording in trial.test])
    values = {"auc": auc(labels, outcome.evidence)}
    values |= asdict(detection_rates(labels, outcome.evidence > 0)) | asdict(outcome.cost)
    yield from ((metric, None, value) for metric, value in values.items() if value is not None)
    for count, accuracy in enumerate(outcome.averaged_accuracy, 1):
        yield "averaged_accuracy", count, accuracy


def subject_means(
    figures: Iterable[Figure], metric: str, repetitions: int | None = None
) -> dict[Variant, dict[str, float]]:
    """For each variant and subject, the mean over the folds."""
    values: dict[Variant, dict[str, list[float]]] = {}
    for figure in figures:
        if (figure.metric, figure.repetitions) == (metric, repetitions):
            by_subject = values.setdefault(figure.variant, {})
            by_subject.setdefault(figure.subject, []).append(figure.value)
    return {
        variant: {subject: float(np.mean(folds)) for subject, folds in by_subject.items()}
        for variant, by_subject in values.items()
    }


def overall_means(
    figures: Iterable[Figure], metric: str, repetitions: int | None = None
) -> dict[Variant, float]:
    """Each subject counts once, however many flashes they have."""
    means = subject_means(figures, metric, repetitions)
    return {variant: float(np.mean([*values.values()])) for variant, values in means.items()}
