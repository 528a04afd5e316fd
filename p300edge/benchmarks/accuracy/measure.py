"""Measures one detector on one case, by the same calls as `p300edge export --int8`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from p300edge.benchmarks.accuracy.cases import Case
from p300edge.benchmarks.accuracy.results import Result
from p300edge.data.recording import UNKNOWN, Recording
from p300edge.measure.metrics import auc
from p300edge.quantize.quantizer import quantize_model
from p300edge.runtime.reference import ReferenceEngine
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.classical.fit import fit_detector
from p300edge.train.fit import Fitted, fit
from p300edge.train.frontend.filtering import int8_epochs
from p300edge.train.frontend.planning import for_wearer
from p300edge.train.settings import TrainSettings
from p300edge.train.teacher.teachers import Teacher


@dataclass(frozen=True, eq=False)
class Job:
    """A row of results for each test subject of `case`, from `measure(job)`."""

    benchmark: str
    case: Case
    settings: TrainSettings
    measure: Callable[[Job], Iterator[Result]]
    variant: str = ""

    @property
    def key(self) -> tuple[str, str, str, str, int]:
        settings = self.settings
        return self.benchmark, self.case.name, str(settings.model), self.variant, settings.seed

    def subjects(self) -> Iterator[tuple[list[Recording], Callable[..., Result]]]:
        """Each test subject's recordings, and what makes a result of their figures."""
        if not self.case.new_people:
            yield self.case.test, partial(Result, *self.key, self.case.name)
            return
        for person in self.case.test:
            yield [person], partial(Result, *self.key, Path(person.name).stem)


def measure_network(
    job: Job, *, int8: bool = True, start: Callable[[], Checkpoint] | None = None
) -> Iterator[Result]:
    fitted = fit(job.case.training, job.settings, start=start() if start else None)
    for test, result in job.subjects():
        own = fitted
        if job.case.new_people:
            own = fit([without_labels(r) for r in test], job.settings, start=fitted.checkpoint)
        yield result(
            auc_float=auc_of(test, own.checkpoint.logits(test)),
            auc_int8=auc_of(test, _int8_logits(own, job.settings, test)) if int8 else None,
            auc_teacher=auc_of(test, own.teacher(test)) if own.teacher else None,
            parameters=own.checkpoint.parameters,
        )


def measure_classical(
    job: Job, fit_classical: Callable[[Sequence[Recording], TrainSettings], Teacher] = fit_detector
) -> Iterator[Result]:
    detector = fit_classical(job.case.training, job.settings)
    for test, result in job.subjects():
        own = detector
        if job.case.new_people:
            own = replace(detector, front_end=for_wearer(detector.front_end, test))
        yield result(auc_float=auc_of(test, own(test)))


def without_labels(recording: Recording) -> Recording:
    flashes = recording.flashes
    return replace(recording, flashes=replace(flashes, label=np.full(len(flashes), UNKNOWN)))


def auc_of(test: Sequence[Recording], scores: np.ndarray) -> float:
    return auc(np.concatenate([recording.flashes.label for recording in test]), scores)


def _int8_logits(fitted: Fitted, settings: TrainSettings, test: Sequence[Recording]) -> np.ndarray:
    checkpoint = fitted.checkpoint
    quantized = quantize_model(
        checkpoint.module,
        checkpoint.front_end,
        fitted.inputs,
        seed=settings.seed,
        max_steps=settings.max_steps,
    )
    return ReferenceEngine(quantized.graph)(int8_epochs(quantized.front_end, test))
