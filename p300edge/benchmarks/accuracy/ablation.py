"""The default recipe with one part taken away at a time, in float."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from p300edge.benchmarks.accuracy.cases import Case
from p300edge.benchmarks.accuracy.measure import Job, measure_classical, measure_network
from p300edge.data.recording import Recording
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.progress import silent
from p300edge.train.determinism import seeded
from p300edge.train.epochs import Epochs, Scorer, training_epochs
from p300edge.train.frontend.planning import plan_front_end
from p300edge.train.network import architecture_of, build_network, choose_sizes, network_logits
from p300edge.train.one_cycle import distill
from p300edge.train.settings import TrainSettings
from p300edge.train.teacher.matched import MatchedFilter, fit_matched_filter
from p300edge.train.teacher.teachers import Teacher, classical_teacher
from p300edge.train.teacher.toeplitz import LinearDetector
from p300edge.train.transfer import draw_transfer

Build = Callable[[Epochs, TrainSettings, np.random.Generator], Scorer]


def ablation_jobs(benchmark: str, case: Case, settings: TrainSettings) -> Iterator[Job]:
    by_settings = {
        "lda teacher": replace(settings, teacher="toeplitzlda"),
        "no teacher": replace(settings, teacher="none"),
        "paper": replace(settings, recipe="paper"),
    }
    for variant, changed in by_settings.items():
        yield Job(benchmark, case, changed, partial(measure_network, int8=False), variant)
    by_parts: dict[str, Build] = {
        "no transfer set": partial(_student, windows=False),
        "short kernel": partial(_student, sizes={"kernel": 4}),
        "matched filter": _matched,
        "linear matched filter": _linear_matched,
    }
    for variant, build in by_parts.items():
        measure = partial(measure_classical, fit_classical=partial(_detector, build))
        yield Job(benchmark, case, settings, measure, variant)


def _detector(build: Build, recordings: Sequence[Recording], settings: TrainSettings) -> Teacher:
    flashes = training_epochs(plan_front_end(recordings, settings), recordings)
    with seeded(settings.seed) as rng:
        scorer = build(flashes, settings, rng)
    return Teacher(flashes.front_end, scorer, Calibration(1, 0, 0.5))  # an AUC needs no odds


def _student(
    flashes: Epochs,
    settings: TrainSettings,
    rng: np.random.Generator,
    *,
    windows: bool = True,
    sizes: dict[str, int] | None = None,
) -> Scorer:
    architecture, front_end = architecture_of(settings.model), flashes.front_end
    sizes = choose_sizes(architecture, settings, front_end) | (sizes or {})
    module = build_network(architecture, front_end, sizes)
    if architecture.default_recipe.initialise:
        architecture.default_recipe.initialise(module)
    transfer = draw_transfer(flashes, rng, flashes.epoch_values)
    epochs = transfer.cut(flashes) if windows else flashes.cut()
    log_odds = classical_teacher(flashes, silent).log_odds(epochs)
    distill(
        module, epochs, log_odds, architecture.default_recipe.capped(settings.max_steps), silent
    )
    return partial(network_logits, module)


def _matched(flashes: Epochs, settings: TrainSettings, rng: np.random.Generator) -> MatchedFilter:
    rate_hz = flashes.front_end.rate_hz / flashes.front_end.decimation
    return fit_matched_filter(flashes.cut(), flashes.label, rate_hz)


def _linear_matched(flashes: Epochs, settings: TrainSettings, rng: np.random.Generator) -> Scorer:
    matched = _matched(flashes, settings, rng)
    return LinearDetector(matched.whitener @ (matched.whitener @ matched.response.ravel()), 0.0)
