import pytest

from p300edge.benchmarks.doc_tables import markdown_table, rewrite_blocks, with_blocks
from p300edge.runtime.errors import P300EdgeError

START, END = "<!-- generated: a -->\n", "<!-- end: a -->\n"
OTHER = "<!-- generated: ab -->\nkept\n<!-- end: ab -->\n"


def test_a_table_aligns_figures_to_the_right_and_keeps_bars_as_text():
    table = markdown_table(["Model", "AUC"], [["a|b", "0.9"]])
    assert table == "| Model | AUC |\n| --- | ---: |\n| a\\|b | 0.9 |"


def test_only_the_named_block_is_rewritten(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"# µ\n{OTHER}{START}old\n{END}after\n", encoding="utf-8")
    rewrite_blocks(page, {"a": r"new \1"})
    text = page.read_text(encoding="utf-8")
    assert text == f"# µ\n{OTHER}{START}\nnew \\1\n\n{END}after\n"
    assert with_blocks(text, {"a": r"new \1"}) == text


@pytest.mark.parametrize("text", [OTHER, START, END, END + START, 2 * (START + END)])
def test_a_block_that_is_missing_open_or_repeated_is_refused(text):
    with pytest.raises(P300EdgeError, match="generated: a"):
        with_blocks(text, {"a": "new"})
