from dataclasses import replace
from pathlib import Path

import pytest

from p300edge.benchmarks.accuracy.__main__ import PAGE, RESULTS, main
from p300edge.benchmarks.accuracy.ablation import ablation_jobs
from p300edge.benchmarks.accuracy.cases import CASES, Case
from p300edge.benchmarks.accuracy.measure import Job, measure_classical, measure_network
from p300edge.benchmarks.accuracy.plan import run_jobs
from p300edge.benchmarks.accuracy.results import Result, read_results
from p300edge.benchmarks.accuracy.tables import accuracy_blocks, misses
from p300edge.benchmarks.doc_tables import with_blocks
from p300edge.pipeline.exporting import export_bundle
from p300edge.train import transfer
from p300edge.train.settings import TrainSettings
from tests.calibrations import bump_recording

DOCS = Path(__file__).parents[3] / "docs"
CASE = Case("bump", [bump_recording(0)], [bump_recording(1)])
QUICK = TrainSettings("sepconv1d", seed=3, max_steps=40)


@pytest.fixture(autouse=True)
def few_windows(monkeypatch):
    monkeypatch.setattr(transfer, "_WINDOWS", 1000)


def test_the_page_shows_the_raw_results():
    text = (DOCS / PAGE).read_text(encoding="utf-8")
    assert with_blocks(text, accuracy_blocks(read_results(DOCS / RESULTS))) == text


def test_the_figures_are_those_that_export_reports(tmp_path):
    (result,) = measure_network(Job("within", CASE, QUICK, measure_network))
    bundle = export_bundle(QUICK, CASE.training, test=CASE.test, out=tmp_path / "out", int8=True)
    for name in ("auc_teacher", "auc_float", "auc_int8"):
        assert getattr(result, name) == pytest.approx(bundle.figures[name], abs=1e-9)


@pytest.mark.parametrize(
    ("model", "measure"), [("lda", measure_classical), ("toeplitzlda", measure_network)]
)
def test_new_people_are_scaled_by_their_own_signal(model, measure):
    people = [bump_recording(1, name="quiet"), bump_recording(1, scale=300, name="loud")]
    job = Job(
        "akimpech",
        replace(CASE, test=people, new_people=True),
        replace(QUICK, model=model),
        measure,
    )
    quiet, loud = measure(job)
    assert (quiet.subject, loud.subject) == ("quiet", "loud")
    assert loud.auc_float == pytest.approx(quiet.auc_float, abs=0.002)


def test_a_stopped_run_resumes_where_it_was(tmp_path):
    jobs, path, seen = [*ablation_jobs("within", CASE, QUICK)], tmp_path / "results.csv", []
    run_jobs(iter(jobs[:3]), path, seen.append)
    run_jobs(iter(jobs), path, seen.append)
    assert [result.job for result in seen] == [job.key for job in jobs]
    stored = {result.job: result.auc_float for result in read_results(path)}
    assert stored == pytest.approx({result.job: result.auc_float for result in seen}, abs=1e-5)


def test_misses_are_named():
    results = [Result("muse", "a", "bcnn", "", seed, "a", 0.76, 0.74) for seed in range(3)]
    found = [miss for miss in misses(results) if miss.startswith("Muse") and "BCNN" in miss]
    assert [miss.partition(": ")[2] for miss in found] == [
        "BCNN reaches 0.7400, short of its target of 0.755.",
        "int8 costs BCNN 0.0200 on average.",
        "int8 costs BCNN 0.0200 on a.",
    ]


def test_a_half_done_seed_does_not_bias_the_table():
    results = [
        Result("muse", subject, "bcnn", "", seed, subject, auc, auc)
        for seed, subject, auc in ((0, "easy", 0.9), (0, "hard", 0.6), (1, "easy", 0.9))
    ]
    assert "| 0.750 (0.755) |" in accuracy_blocks(results)["accuracy"]


def test_it_asks_for_the_recordings(monkeypatch, capsys, tmp_path):
    monkeypatch.delenv("P300EDGE_DATA", raising=False)
    (tmp_path / PAGE).touch()
    assert main(["--docs", str(tmp_path)]) == 1
    assert "P300EDGE_DATA" in capsys.readouterr().err


def test_no_test_flash_lies_in_the_calibrations_signal(real_data):
    case = next(CASES["within"](real_data))
    (training,), (test,) = case.training, case.test
    assert len(test.flashes) == 480
    assert len(training.signal_uv) <= test.flashes.onset[0]
