import json
from pathlib import Path

import pytest

from p300edge.benchmarks import spelling
from p300edge.benchmarks.doc_tables import with_blocks

DOCS = Path(__file__).parents[2] / "docs"


def test_the_docs_show_the_raw_results():
    runs, page = json.loads((DOCS / spelling.RESULTS).read_text()), DOCS / spelling.PAGE
    assert with_blocks(page.read_text(), spelling.tables(runs)) == page.read_text()


def test_no_decision_counts_as_an_error_and_costs_its_time():
    rules = {"rule": {"spelled": ["A", None], "flashes": [4, 12]}}
    run = {"text": ["A", "B"], "symbols": 4, "codes": 4, "flash_interval_s": 0.5, "rules": rules}
    bits = 2 - 0.5 - 0.5 * 2.585  # log2(4) + p log2(p) + (1 - p) log2((1 - p) / 3)
    assert spelling.summary([run], "rule") == pytest.approx((0.5, 2, bits * 60 / 5.5), rel=1e-3)


def test_dynamic_stopping_spells_s8s_word_in_half_the_repetitions(real_data):
    run = next(spelling.measure(real_data / "bnci2015-003", "bcnn", 1, ["s8"]))
    assert "".join(run["rules"]["Confidence 0.99"]["spelled"]) == "WATER"
    assert spelling.summary([run], "Confidence 0.99")[1] <= 7.5
