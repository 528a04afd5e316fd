"""Runs jobs here, in worker processes or on a Dask cluster, and keeps each as it finishes."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing
from itertools import islice
from pathlib import Path

from joblib import Parallel, delayed

from p300edge.evaluate.cache import job_keys, load_outcomes, save_outcomes
from p300edge.evaluate.code_version import code_version
from p300edge.evaluate.jobs import FitJob, Outcome, run_job
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.progress import Progress, silent

_Finished = tuple[int, list[Outcome]]
_CONNECT_S = 10
_RESUME = "run the same command again to resume"

# PyTorch has one random generator a process, so the threads of a Dask worker must take turns.
_ONE_AT_A_TIME = threading.Lock()


def run_sweep(
    jobs: Sequence[FitJob],
    *,
    cache: Path | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> list[list[Outcome]]:
    """Each job's outcomes, in order. They do not depend on where the jobs run."""
    keys = job_keys(jobs) if cache else [None] * len(jobs)
    stored = (load_outcomes(cache, key) if cache and key else None for key in keys)
    done = {index: outcomes for index, outcomes in enumerate(stored) if outcomes}
    waiting = [(index, job) for index, job in enumerate(jobs) if index not in done]
    phase = f"evaluating ({len(done)} of {len(jobs)} fits are done already)"
    phase = phase if done else "evaluating"
    progress(phase, len(done), len(jobs))
    if waiting:
        source = (
            _on_cluster(waiting, scheduler, progress)
            if scheduler
            else _on_this_machine(waiting, n_jobs)
        )
        with closing(source):
            for index, outcomes in source:
                done[index] = outcomes
                if cache and (key := keys[index]):
                    save_outcomes(cache, key, outcomes)
                progress(phase, len(done), len(jobs))
    return [done[index] for index in range(len(jobs))]


def _work(index: int, job: FitJob, version: str) -> _Finished:
    with _ONE_AT_A_TIME:  # also for the version: CPython's parser may fail in two threads at once
        if code_version() != version:
            raise P300EdgeError(
                "a worker has another version of p300edge or of its libraries; "
                "install the same ones on every worker, and restart them"
            )
        return index, run_job(job)


def _on_this_machine(waiting: Sequence[tuple[int, FitJob]], n_jobs: int) -> Generator[_Finished]:
    parallel = Parallel(
        min(n_jobs, len(waiting)), return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    try:
        yield from parallel(delayed(_work)(index, job, code_version()) for index, job in waiting)
    except BrokenExecutor as error:
        raise P300EdgeError(
            f"a worker process died, perhaps for lack of memory; {_RESUME}, "
            "with fewer --jobs (n_jobs=)"
        ) from error


def _on_cluster(
    waiting: Sequence[tuple[int, FitJob]], address: str, progress: Progress
) -> Generator[_Finished]:
    """Each task carries its own data, so the scheduler can give a dead worker's to another."""
    try:
        import distributed
    except ImportError as error:
        raise P300EdgeError(
            "--scheduler (scheduler=) needs Dask; run: pip install 'p300edge[dask]'"
        ) from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise P300EdgeError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`, "
            "and give the address that it prints"
        ) from error
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        if not client.nthreads():
            progress("waiting for a Dask worker", 0, 1)
        queue, running = iter(waiting), distributed.as_completed(loop=client.loop)
        try:
            while True:
                # Only a few are sent ahead, or the scheduler would hold every fold's recordings.
                wanted = 2 * max(1, len(client.nthreads())) - running.count()
                for index, job in islice(queue, max(wanted, 0)):
                    running.add(client.submit(_work, index, job, code_version(), pure=False))
                if running.is_empty():
                    return
                yield next(running).result()
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            raise P300EdgeError(
                f"the Dask cluster at {address} failed ({type(error).__name__}); "
                f"check its logs and {_RESUME}"
            ) from error
