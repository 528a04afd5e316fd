"""The chart of docs/benchmarks.md: p300edge against its peers, at the default sizes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from p300edge.benchmarks.speed.cases import DEFAULT_CASES, M4, M55, PEERS
from p300edge.benchmarks.speed.results import SpeedResults

_COLOURS = ("#0b6bb3", "#c4c9cf", "#7d8791")
_PANELS = (
    ("M4 instructions", M4, "instructions"),
    ("M55 instructions", M55, "instructions"),
    ("M4 flash, bytes", M4, "flash_bytes"),
    ("M4 RAM, bytes", M4, "ram_bytes"),
)
# Text stays text, and the same results give the same file.
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "p300edge", "font.size": 9}


def draw_chart(results: SpeedResults, path: Path) -> None:
    """Writes the chart as SVG."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(9, 3.4), layout="constrained")
        panels = figure.subplots(1, len(_PANELS), sharey=True)
        for axes, (title, core, key) in zip(panels, _PANELS, strict=True):
            series = {"p300edge": [results.cores[case, core][key] for case in DEFAULT_CASES]}
            for peer, name in PEERS.items():
                values = [results.peers[case, core, peer][key] for case in DEFAULT_CASES]
                series[f"{name} (measured separately)"] = values
            _panel(axes, title, series)
        first = figure.axes[0]
        first.set_yticks(range(len(DEFAULT_CASES)), [case.label for case in DEFAULT_CASES])
        first.invert_yaxis()
        figure.legend(
            *first.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
        )
        figure.suptitle("The network alone at the default sizes, simulated: shorter is better")
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def _panel(axes: Axes, title: str, series: Mapping[str, Sequence[int]]) -> None:
    """Each model's bars are shares of its longest."""
    longest = np.max(list(series.values()), axis=0)
    for i, ((label, values), colour) in enumerate(zip(series.items(), _COLOURS, strict=True)):
        rows = np.arange(len(values)) + 0.27 * (i - 1)
        bars = axes.barh(rows, values / longest, 0.25, color=colour, label=label)
        axes.bar_label(bars, [f"{value:,}" for value in values], padding=3)
    axes.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    axes.set_xlim(0, 1.45)
    axes.set_xticks([])
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "bottom"]].set_visible(False)
