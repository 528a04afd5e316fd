import json
import shutil
from pathlib import Path

import pytest

from p300edge.benchmarks.doc_tables import with_blocks
from p300edge.benchmarks.speed import cases, measure
from p300edge.benchmarks.speed.__main__ import HEADLINE, main
from p300edge.benchmarks.speed.cases import DEFAULT_CASES, HEADSETS, M4, M55, MAIN_CORES
from p300edge.benchmarks.speed.results import SpeedResults
from p300edge.benchmarks.speed.tables import headline_block, speed_blocks
from p300edge.firmware_bridge.cores import CORES

DOCS = Path(__file__).parents[3] / "docs"
BCNN = DEFAULT_CASES[0]


@pytest.fixture
def results():
    return SpeedResults.read(DOCS / "results")


@pytest.fixture
def docs(tmp_path):
    (tmp_path / "docs" / "results").mkdir(parents=True)
    for path in (DOCS / "benchmarks.md", *DOCS.glob("results/speed*")):
        shutil.copy(path, tmp_path / path.relative_to(DOCS.parent))
    return tmp_path / "docs"


def test_the_docs_tables_match_the_raw_results(results):
    page, blocks = (DOCS / "benchmarks.md").read_text(encoding="utf-8"), speed_blocks(results)
    assert with_blocks(page, blocks) == page, "run: python -m p300edge.benchmarks.speed docs"
    assert page.count("<!-- generated: ") == len(blocks)
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    assert (HEADLINE in readme) == (headline_block(results) in readme)


def test_the_chart_shows_the_raw_results(results):
    chart = (DOCS / "results" / "speed.svg").read_text(encoding="utf-8")
    for case in DEFAULT_CASES:
        for key in ("instructions", "flash_bytes", "ram_bytes"):
            assert f">{results.cores[case, M4][key]:,}<" in chart


def test_a_changed_result_reaches_the_page_the_chart_and_the_readme(docs):
    path, readme = docs / "results" / cases.CORTEX_RESULTS, docs.parent / "README.md"
    readme.write_text(f"<!-- generated: {HEADLINE} -->\n<!-- end: {HEADLINE} -->\n")
    raw = json.loads(path.read_text())
    for run in raw["runs"]:
        if (run["recipe"], run["model"], run["core"]) == ("default", "bcnn", M55):
            run["instructions"] = 3_420
    path.write_text(json.dumps(raw))
    assert main(["docs", "--docs", str(docs)]) == 0
    for page in (docs / "benchmarks.md", readme):
        text = page.read_text(encoding="utf-8")
        assert "| **3,420** |" in text
        assert "CMSIS-NN by hand | 1,710 (0.5x) |" in text
    assert ">3,420<" in (docs / "results" / "speed.svg").read_text(encoding="utf-8")


def test_measuring_writes_results_that_can_be_read(docs, system_tool, monkeypatch):
    for tool in ("qemu-system-arm", *(CORES[core].gcc for core in MAIN_CORES)):
        system_tool(tool)
    monkeypatch.setattr(cases.SpeedCase, "cores", (M4,))
    monkeypatch.setattr(measure, "HEADSETS", HEADSETS[:1])
    monkeypatch.setattr(measure, "MAIN_CORES", (M4,))
    folder = docs / "results"
    (folder / cases.CORTEX_RESULTS).write_text(measure.measure_cores([BCNN]))
    (folder / cases.SHAPE_RESULTS).write_text(measure.measure_shapes([BCNN]))
    (folder / cases.HOST_RESULTS).write_text(measure.measure_host([BCNN], seconds=0.001))
    results = SpeedResults.read(folder)
    run = results.cores[BCNN, M4]
    assert (run["channels"], run["samples"]) == (BCNN.channels, BCNN.samples)
    assert results.shapes["bcnn", M4, HEADSETS[0]] == (run["macs_deployed"], run["instructions"])
    names = {engine.name for engine in results.host[BCNN].engines}
    assert {"c", "LiteRT", "ONNX Runtime", "PyTorch, float"} <= names


def test_outside_a_checkout_it_says_so(tmp_path, capsys):
    assert main(["measure", "--docs", str(tmp_path)]) == 1
    assert "run this in a checkout" in capsys.readouterr().err
