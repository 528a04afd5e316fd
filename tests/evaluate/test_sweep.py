import os
import signal
import socket
from dataclasses import replace

import pytest
from distributed import Client, LocalCluster

from p300edge.evaluate import cache, shared_teacher, sweep
from p300edge.evaluate.jobs import FitJob
from p300edge.evaluate.protocols import Protocol
from p300edge.evaluate.sweep import run_sweep
from p300edge.runtime.errors import P300EdgeError
from p300edge.train.models.sepconv1d import SepConv1D
from p300edge.train.settings import TrainSettings
from tests.subjects import small_study


def jobs_for(*models, subjects=None):
    splits = Protocol(folds=4).splits(subjects or small_study(n_subjects=1), span=200)
    return [
        FitJob(
            str(model), TrainSettings(model, teacher="none", max_steps=8), ("float", "int8"), split
        )
        for split in splits
        for model in models
    ]


def exactly(results):
    """All but the training time."""
    return [
        (o.trial, o.precision, o.cost.macs, o.evidence.tolist(), repr(o.averaged_accuracy))
        for outcomes in results
        for o in outcomes
    ]


@pytest.fixture
def fits(monkeypatch):
    """The jobs that have been run."""
    done, run_job = [], sweep.run_job
    monkeypatch.setattr(sweep, "run_job", lambda job: done.append(job) or run_job(job))
    return done


def test_an_interrupted_sweep_resumes_without_repeating_work(tmp_path, fits):
    def interrupt(phase, done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_sweep(jobs_for("lda"), cache=tmp_path, progress=interrupt)
    resumed = run_sweep(jobs_for("lda"), cache=tmp_path)
    assert len(fits) == 4
    assert exactly(resumed) == exactly(run_sweep(jobs_for("lda")))


def test_a_damaged_file_is_fitted_again(tmp_path, fits):
    first = run_sweep(jobs_for("lda"), cache=tmp_path)
    damaged = min(tmp_path.iterdir())
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert exactly(run_sweep(jobs_for("lda"), cache=tmp_path)) == exactly(first)
    assert len(fits) == 5


def test_the_key_follows_the_data_the_settings_the_teacher_and_the_code(tmp_path, monkeypatch):
    def key(study=None, precisions=("float", "int8"), **settings):
        job = jobs_for("bcnn", subjects=study)[0]
        return cache.job_keys(
            [replace(job, precisions=precisions, settings=replace(job.settings, **settings))]
        )

    sample, label, moved = (small_study(n_subjects=1) for _ in range(3))
    sample["s0"][0].signal_uv[-1, -1] += 1
    label["s0"][0].flashes.label[0] ^= 1
    keys = [key(), key(sample), key(label), key(seed=1), key(window_s=0.6), key(precisions=())]
    for weights in (b"old", b"new"):
        (tmp_path / "checkpoint.npz").write_bytes(weights)
        keys.append(key(teacher=tmp_path))
    assert key({"other": [replace(moved["s0"][0], name="moved.csv")]}) == keys[0]
    monkeypatch.setattr(cache, "code_version", lambda: "edited")
    keys.append(key())
    assert len({k for (k,) in keys}) == len(keys)


def test_models_share_their_teacher_and_get_what_they_would_alone(monkeypatch):
    taught, teach = [], shared_teacher.classical_teacher
    monkeypatch.setattr(
        shared_teacher, "classical_teacher", lambda *given: taught.append(1) or teach(*given)
    )
    first, other = (job.split for job in jobs_for("lda")[:2])
    fcnn, bcnn = (TrainSettings(model, max_steps=4) for model in ("fcnn", "bcnn"))
    jobs = [(fcnn, first), (bcnn, first), (fcnn, other), (bcnn, first)]
    results = run_sweep([FitJob("", settings, ("teacher",), split) for settings, split in jobs])
    assert len(taught) == 3
    assert exactly(results[1:2]) == exactly(results[3:])


def test_a_users_own_module_is_never_taken_from_the_cache(tmp_path, fits):
    jobs = [replace(jobs_for(SepConv1D)[0], precisions=())]
    assert exactly(run_sweep(jobs, cache=tmp_path)) == exactly(run_sweep(jobs, cache=tmp_path))
    assert len(fits) == 2


@pytest.fixture(scope="module")
def local():
    jobs = jobs_for("bcnn", "lda", subjects=small_study(n_subjects=2))
    return jobs, exactly(run_sweep(jobs))


def test_worker_processes_give_the_local_result(local):
    jobs, expected = local
    assert exactly(run_sweep(jobs[1::2], n_jobs=2)) == expected[2::3]


def test_a_dask_cluster_gives_the_local_result_also_when_a_worker_is_killed(local, tmp_path):
    jobs, expected = local
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=2,  # so that two fits would draw on one random generator
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path,
        memory_limit=0,
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        address, pids, killed = cluster.scheduler_address, client.run(os.getpid), []
        assert exactly(run_sweep(jobs, scheduler=address)) == expected

        def kill_a_busy_worker(phase, done, total):
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            if done and busy and not killed:
                killed.append(pids[busy[0]])
                os.kill(killed[0], signal.SIGKILL)

        assert exactly(run_sweep(jobs, scheduler=address, progress=kill_a_busy_worker)) == expected
        assert len(pids) == 2 and killed


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(sweep, "_CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(P300EdgeError, match=f"no Dask scheduler answers at {address}"):
            run_sweep(jobs_for("lda"), scheduler=address)


def test_a_worker_with_other_code_is_refused():
    with pytest.raises(P300EdgeError, match="another version"):
        sweep._work(0, jobs_for("lda")[0], "the client's version")
