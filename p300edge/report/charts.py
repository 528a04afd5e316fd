"""The report's charts, each an SVG image as a data URL."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from sklearn.metrics import roc_curve

from p300edge.measure.metrics import Spelling, auc

_TARGET, _NONTARGET = "#c2410c", "#64748b"
_LINES = {"teacher": ("#64748b", ":"), "float": ("#2563eb", "--"), "int8": ("#c2410c", "-")}
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "p300edge",
    "text.parse_math": False,  # channel names stay text
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


@contextmanager
def chart_style() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        yield


def _url(figure: Figure) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _axes(height: float = 3.4) -> tuple[Figure, Axes]:
    figure = Figure((4.6, height), layout="constrained")
    return figure, figure.subplots()


def averages(times_ms: np.ndarray, target: np.ndarray, nontarget: np.ndarray) -> list[str]:
    """One for each channel, on its own scale, since gains can differ a thousandfold."""
    figure = Figure((2.5, 1.6))
    axes = figure.add_axes((0.2, 0.17, 0.77, 0.79))
    axes.axhline(0, color="#cbd5e1", linewidth=0.8)
    axes.locator_params(nbins=4)
    (lower,) = axes.plot(times_ms, nontarget[0], color=_NONTARGET, linewidth=1.2)
    (upper,) = axes.plot(times_ms, target[0], color=_TARGET, linewidth=1.8)
    urls = []
    for rows in zip(target, nontarget, strict=True):
        upper.set_ydata(rows[0])
        lower.set_ydata(rows[1])
        reach = 1.1 * np.abs(rows).max() or 1
        axes.set_ylim(-reach, reach)
        urls.append(_url(figure))
    return urls


def channel_map(times_ms: np.ndarray, channels: Sequence[str], values: np.ndarray) -> str:
    """Signed values (channels, samples) as colours."""
    figure, axes = _axes(max(2.6, 0.8 + 0.17 * len(channels)))
    reach = np.abs(values).max() or 1
    half = times_ms[1] / 2 if len(times_ms) > 1 else 0.5
    image = axes.imshow(
        values,
        cmap="RdBu_r",
        vmin=-reach,
        vmax=reach,
        aspect="auto",
        interpolation="none",
        extent=(-half, times_ms[-1] + half, len(channels) - 0.5, -0.5),
    )
    # XML has no place for control characters, and a long name would squeeze the map away.
    names = ["".join(filter(str.isprintable, name)) for name in channels]
    axes.set_yticks(range(len(names)), [n if len(n) <= 14 else n[:13] + "…" for n in names])
    axes.set_xlabel("ms after the flash")
    figure.colorbar(image)
    return _url(figure)


def roc(labels: np.ndarray, scores: Mapping[str, np.ndarray]) -> str:
    figure, axes = _axes()
    axes.plot((0, 1), (0, 1), color="#cbd5e1", linewidth=0.8)
    known = labels >= 0
    for name, values in scores.items():
        false_rate, true_rate, _ = roc_curve(labels[known], values[known])
        colour, dashes = _LINES[name]
        label = f"{name}, AUC {auc(labels, values):.3f}"
        axes.plot(false_rate, true_rate, color=colour, linestyle=dashes, label=label)
    axes.set(xlabel="Non-targets taken for targets", ylabel="Targets found")
    axes.legend(loc="lower right")
    return _url(figure)


def spelling(curves: Mapping[str, Sequence[Spelling]], figure_name: str, label: str) -> str:
    """One of `Spelling`'s figures against repetitions."""
    figure, axes = _axes(2.8)
    for name, curve in curves.items():
        colour, dashes = _LINES[name]
        points = np.array([(row.repetitions, getattr(row, figure_name)) for row in curve])
        axes.plot(*points.T, color=colour, linestyle=dashes, marker=".", label=name)
    axes.set(xlabel="Repetitions", ylabel=label, ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if figure_name == "accuracy":
        axes.set_ylim(0, 1.04)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend()
    return _url(figure)
