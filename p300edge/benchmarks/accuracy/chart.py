"""The chart of docs/accuracy.md: AUC against the calibration's length."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from p300edge.benchmarks.accuracy.plan import CURVE_SYMBOLS

_LINES = (("#0b6bb3", "o-"), ("#0b6bb3", "x:"), ("#d9730d", "s-"), ("#7a828a", "^--"))
# Text stays text, and the same results give the same file.
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "p300edge", "font.size": 9}


def draw_curves(curves: Mapping[str, Mapping[int, float]], path: Path) -> None:
    """An SVG with a line for each name, of the mean AUC by the count of symbols."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(6, 3.4), layout="constrained")
        axes = figure.subplots()
        for (name, points), (colour, line) in zip(curves.items(), _LINES, strict=True):
            axes.plot([*points], [*points.values()], line, color=colour, label=name)
        axes.set(xlabel="Symbols of the new wearer", ylabel="Mean AUC", xticks=CURVE_SYMBOLS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.3)
        axes.legend(loc="lower right", frameon=False)
        figure.savefig(path, metadata={"Date": None, "Creator": None})
