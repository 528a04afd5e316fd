"""Every job behind the published figures, and a run of those that are still to do."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from functools import cache
from pathlib import Path

from p300edge.benchmarks.accuracy import published
from p300edge.benchmarks.accuracy.ablation import ablation_jobs
from p300edge.benchmarks.accuracy.cases import CASES
from p300edge.benchmarks.accuracy.curve import curve_jobs
from p300edge.benchmarks.accuracy.measure import Job, measure_classical, measure_network
from p300edge.benchmarks.accuracy.results import Result, read_results, write_results
from p300edge.train.settings import TrainSettings


def plan_jobs(data: Path, parts: Collection[str]) -> Iterator[Job]:
    """Seed by seed, so that a run cut short still fills the whole table."""
    cases = cache(lambda benchmark: [*CASES[benchmark](data)])
    benchmarks = [benchmark for benchmark in published.BENCHMARKS if benchmark in parts]
    for seed in published.SEEDS:
        for benchmark in benchmarks:
            networks = published.NETWORKS if benchmark == "within" else published.TARGETS[benchmark]
            for case in cases(benchmark):
                for model in networks:
                    yield Job(benchmark, case, TrainSettings(model, seed=seed), measure_network)
                if seed == published.SEEDS[0]:  # the rest draw nothing at random, QAT aside
                    yield Job(benchmark, case, TrainSettings(published.LINEAR), measure_network)
                    for model in published.CLASSICAL:
                        yield Job(benchmark, case, TrainSettings(model), measure_classical)
    studied = TrainSettings(published.STUDIED, seed=published.SEEDS[0])
    if "ablation" in parts:
        for benchmark in published.ABLATED:
            for case in cases(benchmark):
                yield from ablation_jobs(benchmark, case, studied)
    if "curve" in parts:
        for fold in cases("akimpech")[: published.CURVE_FOLDS]:
            yield from curve_jobs(fold, studied)


def run_jobs(jobs: Iterator[Job], path: Path, report: Callable[[Result], None]) -> None:
    """Adds to the results at `path` after each job, and skips the jobs that are there."""
    results = read_results(path)
    done = {result.job for result in results}
    for job in jobs:
        if job.key not in done:
            for result in job.measure(job):
                report(result)
                results.append(result)
            write_results(path, results)
