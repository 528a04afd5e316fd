from pathlib import Path

from p300edge.benchmarks.accuracy.results import Result, write_results
from p300edge.benchmarks.doc_tables import with_blocks
from p300edge.benchmarks.survey.results import ACCURACY_FILE, Row, write_own
from p300edge.benchmarks.survey.tables import blocks

DOCS = Path(__file__).parents[3] / "docs"


def test_the_docs_show_the_raw_results_of_every_model():
    text = (DOCS / "models.md").read_text(encoding="utf-8")
    assert with_blocks(text, blocks(DOCS)) == text
    assert "| not run |" not in text


def test_the_accuracy_benchmarks_rows_count_but_not_its_ablations(tmp_path):
    write_own(tmp_path, [Row("akimpech", "oclnn", "float", 0, "s01", "auc", 0.7)])
    results = [("", 0, 0.8), ("", 1, 0.9), ("no teacher", 0, 0.1)]
    write_results(
        tmp_path / ACCURACY_FILE,
        [Result("akimpech", "f", "bcnn", v, seed, "s01", auc, 0.5) for v, seed, auc in results],
    )
    table = blocks(tmp_path)["akimpech"]
    assert "| `bcnn` | 2 | 0.850 | 0.500 |" in table and "| `oclnn` | 1 | 0.700 |  |" in table
