from dataclasses import replace
from pathlib import Path

import pytest

from p300edge.benchmarks.accuracy import measure, plan, probe
from p300edge.benchmarks.accuracy.__main__ import main
from p300edge.benchmarks.accuracy.cases import CASES
from p300edge.benchmarks.accuracy.results import read_rows, select
from p300edge.benchmarks.accuracy.tables import page_blocks
from p300edge.benchmarks.doc_tables import with_blocks
from p300edge.evaluate import cache, sweep
from p300edge.evaluate.jobs import FitJob
from p300edge.evaluate.protocols import Split, Trial
from p300edge.pipeline import TrainSettings, export_bundle
from p300edge.train.frontend import planning
from tests.calibrations import bump_recording

DOCS = Path(__file__).parents[3] / "docs"
PUBLISHED = read_rows(DOCS)
BUMPS = Split("bump", [bump_recording(0)], [Trial("bump", "", [bump_recording(1)])])


def test_the_pages_show_the_raw_results():
    for page, blocks in page_blocks(PUBLISHED).items():
        text = (DOCS / page).read_text(encoding="utf-8")
        assert with_blocks(text, blocks) == text, page


def test_every_published_row_is_one_that_the_command_measures():
    planned = {(b.benchmark, m, s) for b in plan.batches() for m in b.models for s in b.seeds}
    assert {(r.benchmark, r.model, r.seed) for r in PUBLISHED if r.benchmark != "probe"} <= planned


def test_every_published_recipe_still_behaves_as_when_it_was_measured():
    """If this fails, a recipe has changed: run `python -m p300edge.benchmarks.accuracy`."""
    moved = measure.moved_probes(PUBLISHED, {row.model for row in PUBLISHED})
    assert {row.model for row in moved} == set()


def test_a_published_row_is_measured_again(real_data):
    """On the same kind of processor it is equal. Another rounds otherwise, over 1,500 steps."""
    first = next(CASES["within"](real_data))
    jobs = measure.batch_jobs(plan.Batch("within", "within", ("sepconv1d",)), [first])
    again = {row.precision: row.value for row in measure.measure("within", jobs)}
    rows = select(PUBLISHED, benchmark="within", model="sepconv1d", subject="S1", seed=0)
    assert again.keys() == {"float", "int8", "teacher"}
    assert again == pytest.approx({row.precision: row.value for row in rows}, abs=0.001)


def test_the_figures_are_those_that_export_reports_also_with_a_dead_electrode(tmp_path):
    settings, test = TrainSettings("sepconv1d", seed=3, max_steps=40), bump_recording(1)
    test.signal_uv[1500:, 1] = 5
    split = replace(BUMPS, trials=[Trial("bump", "", [test])])
    rows = measure.measure("within", [FitJob("", settings, ("int8", "teacher"), split)])
    figures = export_bundle(settings, BUMPS.training, test=test, out=tmp_path / "out").figures
    expected = {name: figures[f"auc_{name}"] for name in ("float", "int8", "teacher")}
    assert {row.precision: row.value for row in rows} == pytest.approx(expected, abs=1e-9)


@pytest.fixture
def update(tmp_path, monkeypatch):
    """Updates a benchmark of bumps; returns the rows that then stand, and the count of fits."""
    fits, run_job = [], sweep.run_job
    monkeypatch.setattr(sweep, "run_job", lambda job: fits.append(job.split) or run_job(job))
    monkeypatch.setattr(measure, "CASES", dict.fromkeys(("one", "two"), lambda data: [BUMPS]))

    def run(benchmark, **flags):
        fits.clear()
        batch = plan.Batch(benchmark, benchmark, ("lda",))
        measure.update_results(tmp_path, tmp_path / "docs", [batch], **flags)
        rows = read_rows(tmp_path / "docs")
        return {r.benchmark: r for r in rows if r.benchmark != probe.PROBE}, fits.count(BUMPS)

    return run


def test_a_row_is_measured_again_only_after_an_edit_or_when_asked(update, monkeypatch):
    rows, fits = update("one")
    assert (fits, update("one"), update("one", fresh=True)) == (1, (rows, 0), (rows, 1))
    monkeypatch.setattr(cache, "code_version", lambda: "edited")
    edited, fits = update("one")
    assert fits == 1 and edited["one"].key != rows["one"].key


def test_a_change_of_recipe_drops_the_rows_of_other_parts_too(update, monkeypatch):
    update("one")
    assert update("two")[0].keys() == {"one", "two"}
    monkeypatch.setattr(planning, "_BAND_HZ", (3.0, 20.0))
    assert update("two")[0].keys() == {"two"}


def test_it_asks_for_the_recordings(monkeypatch, capsys, tmp_path):
    monkeypatch.delenv("P300EDGE_DATA", raising=False)
    (tmp_path / "accuracy.md").touch()
    assert main(["--docs", str(tmp_path)]) == 1
    assert "P300EDGE_DATA" in capsys.readouterr().err


def test_no_test_flash_lies_in_the_calibrations_signal(real_data):
    split = next(CASES["within"](real_data))
    (training,), (test,) = split.training, split.trials[0].test
    assert len(test.flashes) == 480
    assert len(training.signal_uv) <= test.flashes.onset[0]
