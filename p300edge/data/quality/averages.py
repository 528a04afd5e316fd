"""The mean response to targets and to non-targets, and its plot."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

from p300edge.data.recording import Recording

_WINDOW_S = (-0.2, 0.8)
_BAND_HZ = (1.0, 20.0)
_CLIP_SIGMA = 5  # so that a few blinks do not make the average


@dataclass(frozen=True, eq=False)
class Averages:
    """`sums_uv` is (2, channels, times): non-targets, then targets. `counts` is (2,)."""

    names: tuple[str, ...]
    channels: tuple[str, ...]
    times_s: np.ndarray
    sums_uv: np.ndarray
    counts: np.ndarray

    def fits(self, other: Averages) -> bool:
        """Whether the two have the same channels and times, and so can be added."""
        return self.channels == other.channels and np.array_equal(self.times_s, other.times_s)

    def __add__(self, other: Averages) -> Averages:
        return replace(
            self,
            names=self.names + other.names,
            sums_uv=self.sums_uv + other.sums_uv,
            counts=self.counts + other.counts,
        )


def class_averages(recording: Recording) -> Averages:
    """A continuous signal is filtered causally, in the default band of the front end."""
    rate_hz, flashes = recording.rate_hz, recording.flashes
    if recording.epoch_samples:
        offsets = np.arange(recording.epoch_samples)
    else:
        offsets = np.arange(*(round(edge_s * rate_hz) for edge_s in _WINDOW_S))
    rows = flashes.onset[:, None] + offsets
    whole = ((rows >= 0) & (rows < len(recording.signal_uv))).all(axis=1)
    by_class = [rows[whole & (flashes.label == label)] for label in (0, 1)]
    sums = np.zeros((2, len(recording.channels), len(offsets)))
    for channel, column in enumerate(recording.signal_uv.T):
        if recording.epoch_samples or rate_hz <= 2 * _BAND_HZ[1]:
            signal = np.nan_to_num(column, posinf=0, neginf=0)
        else:
            signal = _filtered(column, rate_hz)
        sums[:, channel] = [signal[rows].sum(axis=0) for rows in by_class]
    return Averages(
        (recording.name,),
        recording.channels,
        recording.epoch_start_s + offsets / rate_hz,
        sums,
        np.array([len(rows) for rows in by_class]),
    )


def plot_averages(averages: Averages, path: Path) -> None:
    """A panel for each channel, in the format that the path's ending names."""
    from matplotlib.figure import Figure

    n = len(averages.channels)
    columns = min(n, max(4, math.ceil(math.sqrt(n))))
    rows = math.ceil(n / columns)
    figure = Figure(figsize=(max(3 * columns, 6), 2.2 * rows + 1), layout="constrained")
    for i, name in enumerate(averages.channels):
        axes = figure.add_subplot(rows, columns, i + 1)
        axes.axvline(0, color="0.8", linewidth=0.8)
        for label, (kind, colour) in enumerate((("non-target", "0.45"), ("target", "#d55e00"))):
            if count := averages.counts[label]:
                mean_uv = averages.sums_uv[label, i] / count
                axes.plot(1000 * averages.times_s, mean_uv, colour, label=f"{kind} ({count})")
        axes.set_title(name, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
    more = f" and {len(averages.names) - 1} more" if averages.names[1:] else ""
    figure.suptitle(Path(averages.names[0]).name + more, parse_math=False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", frameon=False)
    figure.supxlabel("ms from the flash")
    figure.supylabel("\N{MICRO SIGN}V")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the font lacks some scripts
        figure.savefig(path, dpi=100)


def _filtered(column: np.ndarray, rate_hz: float) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(column))
    if not len(known):
        return np.zeros(len(column))
    signal = np.interp(np.arange(len(column)), known, column[known]) - column[known[0]]
    high_pass = butter(2, _BAND_HZ[0], "highpass", fs=rate_hz, output="sos")
    signal = sosfilt(
        np.vstack([high_pass, butter(4, _BAND_HZ[1], fs=rate_hz, output="sos")]), signal
    )
    limit = _CLIP_SIGMA * 1.4826 * np.median(np.abs(signal))
    return np.clip(signal, -limit, limit)
