"""The flashes that a detector's figures come from, cut and kept without their recordings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from p300edge.data.quality.auc import auc
from p300edge.data.recording import Recording
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.electrodes import stand_in
from p300edge.runtime.engines import open_engine
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.evidence import spelled_evidence
from p300edge.runtime.frontend import FrontEnd
from p300edge.train.frontend.filtering import watch_signal
from p300edge.train.safeguards import without_in_average


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Flashes that no fitting has seen.

    Attributes:
        source: Says in words which they are.
        runs: Their recordings, without the signal.
        levels: int16 (n, channels, samples): with any stand-ins. An input norm leaves them alone.
        lengths: How many samples of each epoch lie within its recording.
        teacher_scores: None without a teacher.
        flags: uint8 (n,); None from a bundle of format 1, which did not keep them.
    """

    source: str
    runs: tuple[Recording, ...]
    levels: np.ndarray
    lengths: np.ndarray
    teacher_scores: np.ndarray | None
    flags: np.ndarray | None = None

    @property
    def labels(self) -> np.ndarray:
        """Of every flash, (n,)."""
        return np.concatenate([run.flashes.label for run in self.runs])

    def epochs(self, convert: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(n, channels, samples), through a front end's `to_int8` or `to_float`."""
        epochs = convert(self.levels.transpose(0, 2, 1))
        epochs[np.arange(epochs.shape[1]) >= self.lengths[:, None]] = 0
        return np.ascontiguousarray(epochs.transpose(0, 2, 1))


def hold_out(
    source: str,
    front_end: FrontEnd,
    recordings: Sequence[Recording],
    teacher_scores: np.ndarray | None,
) -> HeldOut:
    """The recordings' flashes as a detector with this front end would see them."""
    levels, flags, left = [], [], []
    for recording in recordings:
        watched = watch_signal(front_end, recording.signal_uv, recording.gaps)
        onsets = recording.flashes.onset
        levels.append(watched.epochs(onsets, np.copy))
        flags.append(watched.flags(onsets))
        left.append(len(recording.signal_uv) - onsets - front_end.delay_samples)
    return HeldOut(
        source=source,
        runs=tuple(replace(r, signal_uv=r.signal_uv[:0].copy()) for r in recordings),
        levels=np.concatenate(levels),
        lengths=np.clip(-(-np.concatenate(left) // front_end.decimation), 0, front_end.samples),
        teacher_scores=teacher_scores,
        flags=np.concatenate(flags),
    )


def spelled(held_out: HeldOut, bundle: Bundle, logits: np.ndarray) -> np.ndarray | None:
    """The evidence that a default `Speller` takes from each flash, given its int8 logit.

    None for ready-made epochs, which do not stream, and where the flags were not kept.
    """
    if held_out.flags is None or bundle.front_end.band_hz is None:
        return None
    epochs = held_out.epochs(bundle.front_end.to_int8)
    return spelled_evidence(bundle, epochs, logits, held_out.flags)


def wearer_figures(
    held_out: HeldOut | None, bundle: Bundle, logits: np.ndarray | None
) -> dict[str, Any]:
    """`auc_spelled`, `flagged` and `auc_without`, as in `docs/bundle.md`, from the int8 logits."""
    figures: dict[str, Any] = dict.fromkeys(("auc_spelled", "flagged", "auc_without"))
    if held_out is None or held_out.flags is None or logits is None:
        return figures
    figures["flagged"] = float(np.mean(held_out.flags != 0))
    if (evidence := spelled(held_out, bundle, logits)) is not None:
        figures["auc_spelled"] = auc(held_out.labels, evidence)
        if bundle.front_end.safeguarded:
            figures["auc_without"] = _without_each(held_out, held_out.flags, bundle)
    return figures


def _without_each(held_out: HeldOut, flags: np.ndarray, bundle: Bundle) -> dict[str, float]:
    """The spelled AUC with each channel's stand-in in its place."""
    front_end = bundle.front_end
    try:
        run = open_engine(bundle, "c")
    except P300EdgeError:  # there is no library for this machine
        run = open_engine(bundle, "numpy")
    by_row = held_out.levels.transpose(0, 2, 1)
    rows, live = by_row.reshape(-1, by_row.shape[2]), front_end.gain != 0
    aucs = {}
    for channel, name in enumerate(front_end.channels):
        lost = live & (np.arange(len(live)) == channel)
        if 2 * lost.sum() > live.sum():
            aucs[name] = 0.5  # too few channels: no flash counts
            continue
        seen = rows
        if front_end.common_average and lost.any():
            seen = np.rint(rows @ without_in_average(front_end, channel)).clip(-(2**15), 2**15 - 1)
        mended = stand_in(front_end, seen.astype(np.int16), np.broadcast_to(lost, rows.shape))
        levels = mended.reshape(by_row.shape).transpose(0, 2, 1)
        epochs = replace(held_out, levels=levels).epochs(front_end.to_int8)
        aucs[name] = auc(held_out.labels, spelled_evidence(bundle, epochs, run(epochs), flags))
    return aucs
