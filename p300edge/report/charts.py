"""The report's charts, each an SVG image as a data URL."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from p300edge.data.quality.auc import auc
from p300edge.measure.metrics import Spelling
from p300edge.report.svg import Axis, Line, colour_map, line_chart

_TARGET, _NONTARGET = "#c2410c", "#64748b"
# The colour and the dashes of each kind of score.
_STYLES = {
    "teacher": ("#64748b", "1 4"),
    "float": ("#2563eb", "6 5"),
    "int8": ("#c2410c", "none"),
    "spelled": ("#15803d", "none"),
}


def averages(times_ms: np.ndarray, target: np.ndarray, nontarget: np.ndarray) -> list[str]:
    """One for each channel, on its own scale, since gains can differ a thousandfold."""
    urls, time = [], Axis(times_ms[0], times_ms[-1], ticks=4)
    for upper, lower in zip(target, nontarget, strict=True):
        reach = 1.1 * float(np.abs([upper, lower]).max()) or 1
        lines = [
            Line(times_ms[[0, -1]], np.zeros(2)),
            Line(times_ms, lower, _NONTARGET),
            Line(times_ms, upper, _TARGET),
        ]
        urls.append(line_chart(lines, time, Axis(-reach, reach, ticks=5), (240, 150)))
    return urls


def channel_map(times_ms: np.ndarray, channels: Sequence[str], values: np.ndarray) -> str:
    """Signed values (channels, samples) as colours."""
    half = (times_ms[1] - times_ms[0]) / 2 if len(times_ms) > 1 else 0.5
    time = Axis(times_ms[0] - half, times_ms[-1] + half, "ms after the flash")
    return colour_map(values, channels, time)


def roc_points(labels: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of non-targets and of targets that reach each threshold, from the highest down."""
    thresholds = np.append(np.unique(scores[labels >= 0]), np.inf)[::-1]
    others, targets = (np.sort(scores[labels == label]) for label in (0, 1))
    return (
        1 - np.searchsorted(others, thresholds) / max(len(others), 1),
        1 - np.searchsorted(targets, thresholds) / max(len(targets), 1),
    )


def roc(labels: np.ndarray, scores: Mapping[str, np.ndarray]) -> str:
    """A curve for each kind of score, with its AUC."""
    lines = [Line(np.arange(2), np.arange(2))]
    for name, values in scores.items():
        colour, dashes = _STYLES[name]
        label = f"{name}, AUC {auc(labels, values):.3f}"
        lines.append(Line(*roc_points(labels, values), colour, label, dashes))
    axes = Axis(0, 1, "Non-targets taken for targets"), Axis(0, 1, "Targets found")
    return line_chart(lines, *axes, (450, 330))


def spelling(curves: Mapping[str, Sequence[Spelling]], figure_name: str, title: str) -> str:
    """One of `Spelling`'s figures against repetitions."""
    lines = []
    for name, curve in curves.items():
        colour, dashes = _STYLES[name]
        x, y = np.array([(row.repetitions, getattr(row, figure_name)) for row in curve]).T
        lines.append(Line(x, y, colour, name, dashes, dots=True))
    repetitions = Axis(0.5, max(line.x.max() for line in lines) + 0.5, "Repetitions", 8, "g", 1)
    if figure_name == "accuracy":
        return line_chart(lines, repetitions, Axis(0, 1.04, title, form=".0%"), (450, 270))
    most = 1.05 * max(line.y.max() for line in lines) or 1
    return line_chart(lines, repetitions, Axis(0, most, title), (450, 270))
