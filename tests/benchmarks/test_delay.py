import json
from pathlib import Path

from p300edge.benchmarks.delay import RESULTS, table
from p300edge.benchmarks.doc_tables import with_blocks

DOCS = Path(__file__).parents[2] / "docs"


def test_the_page_shows_the_raw_results():
    text, results = (DOCS / "delay.md").read_text("utf-8"), (DOCS / RESULTS).read_bytes()
    assert with_blocks(text, {"delay": table(json.loads(results))}) == text
