"""The chart of docs/benchmarks.md: p300edge against TFLite Micro on a Cortex-M4."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from p300edge.benchmarks.speed.cases import CASES, M4
from p300edge.benchmarks.speed.results import SpeedResults

_OURS, _PEER = "#0b6bb3", "#c4c9cf"
# Text stays text, and the same results give the same file.
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "p300edge", "font.size": 9}


def draw_chart(results: SpeedResults, path: Path) -> None:
    panels = (
        ("Instructions an epoch", "instructions", [case.peer.m4_instructions for case in CASES]),
        ("Flash, bytes", "flash_bytes", [case.peer.flash_bytes for case in CASES]),
        ("RAM, bytes", "ram_bytes", [case.peer.ram_bytes for case in CASES]),
    )
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(9, 3.4), layout="constrained")
        for axes, (title, key, peer) in zip(
            figure.subplots(1, 3, sharey=True), panels, strict=True
        ):
            _panel(axes, title, [results.cores[case.model, M4][key] for case in CASES], peer)
        first = figure.axes[0]
        first.set_yticks(range(len(CASES)), [case.label.replace(" ", "\n", 1) for case in CASES])
        first.invert_yaxis()
        figure.legend(
            *first.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
        )
        figure.suptitle("Simulated Cortex-M4, as a share of the peer's figure: shorter is better")
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def _panel(axes: Axes, title: str, ours: Sequence[int], peer: Sequence[int]) -> None:
    rows = np.arange(len(ours))
    series = (
        (ours, -0.19, _OURS, "p300edge"),
        (peer, 0.19, _PEER, "TFLite Micro with CMSIS-NN, on a tuned graph (measured separately)"),
    )
    for values, shift, colour, label in series:
        bars = axes.barh(rows + shift, np.divide(values, peer), 0.36, color=colour, label=label)
        axes.bar_label(bars, [f"{value:,}" for value in values], padding=3)
    axes.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    axes.set_xlim(0, 1.35 * max(1, *np.divide(ours, peer)))
    axes.set_xticks([0, 0.5, 1], ["0", "50%", "100%"])
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines["bottom"].set_bounds(0, 1)
