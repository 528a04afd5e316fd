import inspect
import re
from pathlib import Path

import pytest

from docs import build_reference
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


def test_the_reference_is_that_of_the_docstrings():
    assert build_reference.PAGE.read_text("utf-8") == build_reference.page(), "run `make docs`"


@pytest.mark.parametrize("package", [runtime, pipeline], ids=lambda package: package.__name__)
def test_every_public_argument_is_described(package):
    undescribed = []
    for name, value in build_reference.public_objects(package).items():
        parts = {name: value} if name in package.__all__ and name != "P300EdgeError" else {}
        parts |= {f"{name}.{key}": m for key, m in build_reference.members(value).items()}
        for title, part in parts.items():
            assert inspect.getdoc(part), title
            arguments = inspect.signature(part).parameters if callable(part) else ()
            missing = set(arguments) - {"self"} - build_reference.described_names(part)
            undescribed += [f"{title}({argument})" for argument in sorted(missing)]
    assert undescribed == []
