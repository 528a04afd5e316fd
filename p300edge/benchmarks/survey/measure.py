"""Runs one model on one of the survey's benchmarks, through the sweep of `p300edge evaluate`."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path

from p300edge.benchmarks.accuracy.cases import within_subject
from p300edge.benchmarks.survey.results import Row
from p300edge.data.options import ReadOptions
from p300edge.data.read import read_recordings
from p300edge.evaluate.figures import tidy_figures
from p300edge.evaluate.jobs import MOST_AVERAGED, FitJob
from p300edge.evaluate.protocols import Protocol, Split, Trial
from p300edge.evaluate.subjects import group_subjects
from p300edge.evaluate.sweep import run_sweep
from p300edge.train.settings import TrainSettings

_CHANNELS = {"akimpech": (), "guess-the-number": ("Fz", "Cz", "Pz")}
_KEPT = {("auc", None), ("balanced_accuracy", None), ("averaged_accuracy", MOST_AVERAGED)}


@lru_cache(1)
def _splits(data: Path, benchmark: str) -> list[Split]:
    if benchmark == "within":
        return [
            Split(case.name, case.training, [Trial(case.name, "", case.test)])
            for case in within_subject(data)
        ]
    recordings = read_recordings(data / benchmark, ReadOptions(channels=_CHANNELS[benchmark]))
    return Protocol("subjects", folds=5).splits(group_subjects(recordings, "file"), span=0)


def measure(data: Path, benchmark: str, model: str, n_jobs: int) -> list[Row]:
    settings = TrainSettings(model)
    jobs = [FitJob(model, settings, ("float", "int8"), split) for split in _splits(data, benchmark)]
    return [
        Row(benchmark, model, f.variant.precision, settings.seed, f.subject, f.metric, f.value)
        for f in tidy_figures(jobs, run_sweep(jobs, n_jobs=n_jobs), spelling=False)
        if (f.metric, f.repetitions) in _KEPT
    ]
