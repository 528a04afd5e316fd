import re
from pathlib import Path

import pytest

from p300edge import pipeline, runtime

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("package", [runtime, pipeline], ids=lambda package: package.__name__)
def test_the_documented_names_are_the_declared_ones(package):
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    (row,) = re.findall(rf"^\| `{package.__name__}` \|(.*)", page, re.M)
    assert re.findall(r"`(\w+)`", row) == sorted(package.__all__)
    assert all(callable(getattr(package, name)) for name in package.__all__)


def test_the_examples_use_only_public_modules():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")]
    text = "\n".join(page.read_text("utf-8") for page in pages)
    imported = set(re.findall(r"^from (p300edge\S*) import", text, re.M))
    assert imported == {"p300edge.pipeline", "p300edge.runtime"}
