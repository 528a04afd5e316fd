import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from p300edge.benchmarks import faults
from p300edge.benchmarks.doc_tables import with_blocks
from p300edge.benchmarks.faults_table import RULES, table
from p300edge.runtime import Flash

DOCS = Path(__file__).parents[2] / "docs"
RESULTS = json.loads((DOCS / faults.RESULTS).read_bytes())


def test_the_docs_show_the_raw_results():
    page = (DOCS / faults.PAGE).read_text("utf-8")
    assert with_blocks(page, {"faults": table(RESULTS)}) == page


def test_spelled_is_what_a_speller_takes():
    flash = Flash(0, 5, 0, 0.5, "artefact", -1.5, weighed=True)
    assert faults.taken(flash) == pytest.approx(-1.5, abs=0.01)
    assert faults.taken(replace(flash, weighed=False)) == 0


def test_false_selections_an_hour_count_only_idle_time():
    selections = [[3, 3, 14], [2, 1, 28], [0, 5, 10], [0, 0, 70]]
    own = dict.fromkeys(RULES, selections) | {"flash_s": 0.2, "pause_s": 1.0, "codes": 7}
    text = table([{"part": "panel", "format 2": own, "format 1": own}])
    assert "| 1 of 2, 3.00 |" in text
    assert "| 1 of 2, 200 |" in text  # one in 18 s


def test_a_published_row_is_measured_again(real_data, tmp_path):
    case = next(faults.headsets(real_data))
    again = faults.measure(case, faults.aucs, "sepconv1d", tmp_path)["format 2"]
    (published,) = (result["format 2"] for result in RESULTS if result["case"] == case.name)
    np.testing.assert_allclose([*again.values()], [*published.values()], atol=0.015)
    (manifest,) = tmp_path.glob("*/manifest.json")
    printed = json.loads(manifest.read_bytes())["figures"]["auc_spelled"]
    assert again["spelled"] == pytest.approx(printed, abs=0.001)
