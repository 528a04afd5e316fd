"""Accuracy against cost."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Sequence

import numpy as np

from p300edge.evaluate.figures import Figure, overall_means, subject_means

_MARKERS = {"float": "o", "int8": "s"}


def cost_plot(figures: Sequence[Figure], title: str) -> bytes:
    """A PNG of mean AUC against MACs. A classical detector has no MAC count, so it is a line."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure as Canvas

    aucs, macs = subject_means(figures, "auc"), overall_means(figures, "macs")
    series = list(dict.fromkeys((variant.model, variant.selections) for variant in aucs))
    palette = [colormaps["tab20"](i) for start in (0, 1) for i in range(start, 20, 2)]
    columns = 1 + len(aucs) // 24
    canvas = Canvas(figsize=(6.5 + 2 * columns, 5.5), layout="constrained")
    axes = canvas.subplots()
    handles = []
    for variant, by_subject in aucs.items():
        values = np.array([*by_subject.values()])
        colour = palette[series.index((variant.model, variant.selections)) % len(palette)]
        if variant not in macs:
            handles.append(axes.axhline(values.mean(), color=colour, linestyle="--", linewidth=1))
            continue
        error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else 0
        axes.errorbar(macs[variant], values.mean(), error, color=colour, alpha=0.4, linewidth=1)
        face = colour if variant.precision == "int8" else "white"
        marker = _MARKERS[variant.precision]
        handles += axes.plot(macs[variant], values.mean(), marker, color=colour, mfc=face)
    axes.set(xscale="log", xlabel="Multiply-accumulates for one flash")
    axes.set_ylabel("AUC: mean and standard error over subjects")
    axes.xaxis.set_visible(bool(macs))
    axes.autoscale(axis="y")
    axes.set_title(textwrap.fill(title[0].upper() + title[1:], 60))
    axes.grid(alpha=0.3)
    labels = [variant.label.replace("$", r"\$") for variant in aucs]
    canvas.legend(handles, labels, loc="outside right upper", ncols=columns, fontsize="small")
    image = io.BytesIO()
    canvas.savefig(image, format="png", dpi=130)
    return image.getvalue()
