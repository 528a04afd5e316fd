"""Brings the raw results up to date, through the sweep of `p300edge evaluate`."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache, partial
from pathlib import Path

from p300edge.benchmarks.accuracy import plan
from p300edge.benchmarks.accuracy.cases import CASES
from p300edge.benchmarks.accuracy.probe import PROBE, has_moved, probe_jobs
from p300edge.benchmarks.accuracy.results import Row, read_rows, select, write_rows
from p300edge.evaluate.cache import job_keys
from p300edge.evaluate.figures import tidy_figures
from p300edge.evaluate.jobs import MOST_AVERAGED, FitJob
from p300edge.evaluate.protocols import Split
from p300edge.evaluate.scorers import FLOAT, INT8, TEACHER
from p300edge.evaluate.sweep import run_sweep

_KEY_DIGITS = 12
_METRICS = {"guess-the-number": ("auc", "balanced_accuracy", "averaged_accuracy")}


def update_results(
    data: Path, docs: Path, batches: Iterable[plan.Batch], *, fresh: bool = False, n_jobs: int = 1
) -> None:
    """Measures each model of the batches again, unless its rows have the keys of today's code.

    First, a model whose probe has moved loses its rows in every benchmark.
    """
    batches, stored = [*batches], read_rows(docs)
    models = {row.model for row in stored} | {model for b in batches for model in b.models}
    moved = moved_probes(stored, models)
    rows = [row for row in stored if row.model not in {probed.model for probed in moved}] + moved
    if fresh:
        rows = [row for row in rows if not any(_holds(batch, row) for batch in batches)]
    write_rows(docs, rows)
    splits = lru_cache(1)(lambda benchmark: [*CASES[benchmark](data)])
    cache = None if fresh else docs.absolute().parent / "build" / "accuracy"
    for batch in batches:
        jobs = batch_jobs(batch, splits(batch.benchmark))
        keys, known = _keys(jobs), {row.key for row in rows if _holds(batch, row)}
        if known != set(keys):
            write_rows(docs, rows := [row for row in rows if not _holds(batch, row)])
            write_rows(docs, rows := rows + measure(batch.benchmark, jobs, cache, n_jobs))


def batch_jobs(batch: plan.Batch, splits: Sequence[Split]) -> list[FitJob]:
    """Split by split, so that the models and seeds share a teacher."""
    return [
        FitJob(model, plan.settings_of(model, seed), _precisions(model, seed), split)
        for split in splits
        for seed in batch.seeds
        for model in batch.models
    ]


def measure(
    benchmark: str, jobs: Sequence[FitJob], cache: Path | None = None, n_jobs: int = 1
) -> list[Row]:
    """The published figures of these jobs."""
    outcomes = run_sweep(jobs, cache=cache, n_jobs=n_jobs, progress=partial(_report, benchmark))
    return [
        Row._make((benchmark, *figure.cells, job.settings.seed, key))
        for job, key, own in zip(jobs, _keys(jobs), outcomes, strict=True)
        for figure in tidy_figures([job], [own], spelling=False)
        if figure.metric in _METRICS.get(benchmark, ("auc",))
        and figure.repetitions in (None, MOST_AVERAGED)
    ]


def moved_probes(stored: Sequence[Row], models: Collection[str]) -> list[Row]:
    """Today's probe of each of the models that no longer behaves as `stored` says it did."""
    today = measure(PROBE, probe_jobs(sorted(models)))
    probes = ((select(today, model=m), select(stored, benchmark=PROBE, model=m)) for m in models)
    return [row for now, before in probes if has_moved(now, before) for row in now]


def _precisions(model: str, seed: int) -> tuple[str, ...]:
    if model.partition(" ")[2] in plan.ABLATIONS:
        return (FLOAT,)
    return (FLOAT, INT8, TEACHER) if (model, seed) == (plan.STUDIED, 0) else (FLOAT, INT8)


def _keys(jobs: Sequence[FitJob]) -> list[str]:
    return [(key or "")[:_KEY_DIGITS] for key in job_keys(jobs)]


def _holds(batch: plan.Batch, row: Row) -> bool:
    return (
        row.benchmark == batch.benchmark and row.model in batch.models and row.seed in batch.seeds
    )


def _report(benchmark: str, phase: str, done: int, total: int) -> None:
    print(
        f"{benchmark}: {done} of {total} fits", end="\r" if done < total else "\n", file=sys.stderr
    )
