import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from p300edge.benchmarks.doc_tables import with_blocks
from p300edge.benchmarks.speed import cases, measure
from p300edge.benchmarks.speed.__main__ import main
from p300edge.benchmarks.speed.cases import CASES, M0PLUS, M4
from p300edge.benchmarks.speed.results import SpeedResults
from p300edge.benchmarks.speed.tables import speed_blocks

DOCS = Path(__file__).parents[3] / "docs"
BCNN = CASES[0]


@pytest.fixture
def results():
    return SpeedResults.read(DOCS / "results")


@pytest.fixture
def docs(tmp_path):
    (tmp_path / "results").mkdir()
    for path in (DOCS / "benchmarks.md", *DOCS.glob("results/speed*")):
        shutil.copy(path, tmp_path / path.relative_to(DOCS))
    return tmp_path


def test_the_docs_tables_match_the_raw_results(results):
    page, blocks = (DOCS / "benchmarks.md").read_text(encoding="utf-8"), speed_blocks(results)
    assert with_blocks(page, blocks) == page, "run: python -m p300edge.benchmarks.speed docs"
    assert page.count("<!-- generated: ") == len(blocks)


def test_the_chart_shows_the_raw_results(results):
    chart = (DOCS / "results" / "speed.svg").read_text(encoding="utf-8")
    for case in CASES:
        for key in ("instructions", "flash_bytes", "ram_bytes"):
            assert f">{results.cores[case.model, M4][key]:,}<" in chart


def test_a_changed_result_reaches_the_table_the_chart_and_the_misses(docs, capsys):
    path = docs / "results" / cases.CORTEX_RESULTS
    raw = json.loads(path.read_text())
    (run,) = (run for run in raw["runs"] if (run["model"], run["core"]) == ("bcnn", M4))
    run["instructions"] = 9_220
    path.write_text(json.dumps(raw))
    assert main(["docs", "--docs", str(docs)]) == 0
    page = (docs / "benchmarks.md").read_text(encoding="utf-8")
    miss = "BCNN 8 x 206: 9,220 instructions on the M4, 84.4% over the target of 5,000."
    assert "| BCNN 8 x 206 | 9,220 | 5,000 | 46,100 | 5.0 |" in page
    assert miss in page
    assert miss in capsys.readouterr().out
    assert ">9,220<" in (docs / "results" / "speed.svg").read_text(encoding="utf-8")


def test_a_costly_shape_and_a_faster_peer_are_misses(results):
    per_mac = results.instructions_per_mac
    per_mac["bcnn", M0PLUS, (4, 206)] = 1.31 * per_mac["bcnn", M0PLUS, (8, 206)]
    c, *others = results.host["bcnn"].engines
    rival = replace(c, name="Rival", epoch=replace(c.epoch, median_us=c.epoch.median_us / 100))
    results.host["bcnn"] = replace(results.host["bcnn"], engines=(c, *others, rival))
    misses = "\n".join(results.misses())
    assert "31% more instructions a MAC at 4 x 206 on the M0+" in misses
    assert "0.01 times the speed of Rival for one epoch" in misses


def test_measuring_writes_results_that_can_be_read(tmp_path, monkeypatch):
    monkeypatch.setattr(measure, "CORES", [M4])
    monkeypatch.setattr(cases.Case, "shapes", lambda case: [(8, 206)])
    (tmp_path / cases.CORTEX_RESULTS).write_text(measure.measure_cores([BCNN]))
    (tmp_path / cases.SHAPE_RESULTS).write_text(measure.measure_shapes([BCNN]))
    (tmp_path / cases.HOST_RESULTS).write_text(measure.measure_host([BCNN], seconds=0.001))
    results = SpeedResults.read(tmp_path)
    instructions = results.cores["bcnn", M4]["instructions"]
    assert results.instructions_per_mac["bcnn", M4, (8, 206)] == pytest.approx(
        instructions / 3225, 0.01
    )
    names = {engine.name for engine in results.host["bcnn"].engines}
    assert {"c", "LiteRT", "ONNX Runtime", "PyTorch, float"} <= names


def test_outside_a_checkout_it_says_so(tmp_path, capsys):
    assert main(["measure", "--docs", str(tmp_path)]) == 1
    assert "run this in a checkout" in capsys.readouterr().err
