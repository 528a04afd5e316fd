"""Keeps the generated parts of a Markdown page in step with the raw results behind them.

A generated block stands between two comments, each on a line of its own:

    <!-- generated: NAME -->
    <!-- end: NAME -->
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.files import write_whole


def markdown_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> str:
    """Text to the left, then figures to the right."""
    rule = ["---" if column < text_columns else "---:" for column in range(len(header))]
    lines = ([cell.replace("|", r"\|") for cell in line] for line in (header, rule, *rows))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def with_blocks(text: str, blocks: Mapping[str, str]) -> str:
    """A page's text with the named blocks replaced. Its other blocks stay as they are."""
    for name, content in blocks.items():
        start, end = f"<!-- generated: {name} -->\n", f"<!-- end: {name} -->"
        before, _, rest = text.partition(start)
        if text.count(start) != 1 or text.count(end) != 1 or end not in rest:
            raise P300EdgeError(f"the page needs one line {start.strip()} and after it one {end}")
        # Blank lines, because some renderers read a table that touches a comment as HTML.
        text = f"{before}{start}\n{content.strip()}\n\n{rest[rest.index(end) :]}"
    return text


def rewrite_blocks(page: Path, blocks: Mapping[str, str]) -> None:
    """Replaces the named blocks of a page on disk, which is written whole or not at all."""
    text = with_blocks(page.read_text(encoding="utf-8"), blocks)
    write_whole(page, text.encode())
