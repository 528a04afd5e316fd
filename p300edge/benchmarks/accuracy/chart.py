"""The chart of docs/accuracy.md: AUC against the calibration's length."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from p300edge.benchmarks.accuracy.published import CURVE_FLASHES
from p300edge.benchmarks.accuracy.tables import CURVES, Results, curve_points

_LINES = (("#0b6bb3", "o-"), ("#d9730d", "s-"), ("#7a828a", "^--"))
# Text stays text, and the same results give the same file.
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "p300edge", "font.size": 9}


def draw_curve(results: Results, path: Path) -> None:
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(6, 3.4), layout="constrained")
        axes = figure.subplots()
        for (name, *curve), (colour, line) in zip(CURVES, _LINES, strict=True):
            points = curve_points(results, *curve)
            axes.plot([*points], [*points.values()], line, color=colour, label=name)
        axes.set(xlabel="Labelled flashes of the new wearer", ylabel="Mean AUC")
        axes.set_xticks([0, *CURVE_FLASHES])
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.3)
        axes.legend(loc="lower right", frameon=False)
        figure.savefig(path, metadata={"Date": None, "Creator": None})
