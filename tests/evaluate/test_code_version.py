import pytest

from p300edge.evaluate.code_version import source_digest

SOURCES = {
    "figures.py": "def measure():\n    from p300edge.train import fit\n    return fit.STEPS\n",
    "train/fit.py": '"""Fits."""\nSTEPS = 1\n',
    "train/filter.c": "int gain = 2; /* twice */\n",
    "page.py": "COLOUR = 1\n",
}


@pytest.mark.parametrize(
    ("name", "text", "counts"),
    [
        ("train/fit.py", '"""Fits."""\nSTEPS = 2\n', True),
        ("train/filter.c", "int gain = 3; /* twice */\n", True),
        ("train/fit.py", '"""Fits a model."""\n\nSTEPS = (1)  # enough\n', False),
        ("train/filter.c", "// The filter.\nint  gain = 2;\n", False),
        ("page.py", "COLOUR = 2\n", False),
    ],
)
def test_only_code_that_a_figure_rests_on_counts(tmp_path, name, text, counts):
    (tmp_path / "p300edge" / "train").mkdir(parents=True)
    for path, source in SOURCES.items():
        (tmp_path / "p300edge" / path).write_text(source)
    before = source_digest(tmp_path, "p300edge.figures")
    (tmp_path / "p300edge" / name).write_text(text)
    assert (source_digest(tmp_path, "p300edge.figures") != before) == counts
