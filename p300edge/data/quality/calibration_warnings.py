"""Says when a calibration is bad: chance, swapped labels, a dead channel, a trigger artefact."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from p300edge.data.quality.auc import CONFIDENCE, auc_interval
from p300edge.data.quality.electrodes import RAILED, channel_quality
from p300edge.data.recording import UNKNOWN, Recording
from p300edge.runtime.channels import describe_names

_EARLY_S = 0.05  # the cortex's first response to a flash comes later
_STEP_WIDTHS_S = (0.004, 0.016, 0.032)
_NEIGHBOURS = 8
_MAX_FLASHES = 4000
_ARTEFACT_T = 6.0
_ARTEFACT_SIZE = 0.5  # in deviations of a single flash


def calibration_warnings(training: Sequence[Recording]) -> list[str]:
    """What the recordings alone show. `chance_warning` judges the scores of held-out flashes."""
    found = [swap_warning(training), dead_channel_warning(training), artefact_warning(training)]
    return [warning for warning in found if warning]


def chance_warning(labels: np.ndarray, scores: np.ndarray) -> str:
    """Empty unless the interval of the held-out flashes' AUC reaches down to 0.5."""
    labels = np.asarray(labels)
    n_targets = int(np.sum(labels == 1))
    if not n_targets or not np.any(labels == 0):
        return ""
    low, high = auc_interval(labels, scores)
    interval = f"{CONFIDENCE:.0%} interval {low:.2f} to {high:.2f}"
    if high < 0.5:
        return (
            f"the held-out AUC is below chance ({interval}), so the labels look swapped between "
            "the training and the held-out flashes; check --target and --nontarget"
        )
    if low > 0.5:
        return ""
    advice = (
        f"with only {n_targets} held-out targets, record more"
        if high > 0.75 and n_targets < 30
        else "check the electrodes, the markers' timing and that the wearer attended"
    )
    return (
        f"the held-out AUC cannot be told from chance ({interval}), so do not rely on this "
        f"detector; {advice}"
    )


def swap_warning(recordings: Sequence[Recording]) -> str:
    """A P300 follows a rare event, so targets that outnumber the rest are the wrong class."""
    counts = np.array([[np.sum(r.flashes.label == c) for c in (0, 1)] for r in recordings])
    counts = counts.reshape(-1, 2)

    def outnumber(others: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return (others > 0) & (targets - others > 2 * np.sqrt(targets + others))

    swapped = outnumber(*counts.T) | outnumber(*counts.sum(axis=0))
    if not swapped.any():
        return ""
    others, targets = counts[swapped].sum(axis=0)
    names = list(dict.fromkeys(r.name for r, bad in zip(recordings, swapped, strict=True) if bad))
    return (
        f"the labels look swapped: {targets} targets and {others} non-targets in {_some(names)}, "
        "but targets should be the rare class; check --target and --nontarget"
    )


def dead_channel_warning(recordings: Sequence[Recording]) -> str:
    """Names the channels that are flat or railed in any recording; empty if none is."""
    dead: dict[str, str] = {}
    where: dict[str, None] = {}
    for recording in recordings:
        for quality in channel_quality(recording):
            if quality.is_dead:
                dead.setdefault(quality.name, RAILED if RAILED in quality.faults else "flat")
                where[recording.name] = None
    if not dead:
        return ""
    names = describe_names([f"{name} ({fault})" for name, fault in dead.items()], 64)
    return (
        f"dead channel{'s' * (len(dead) > 1)} {names}, in {_some(list(where))}; check the "
        "electrode, and record again or leave it out with --channels"
    )


def artefact_warning(recordings: Sequence[Recording]) -> str:
    """Names the channels on which the classes differ too early to be the brain; else empty."""
    t, size = early_difference(recordings)
    leaking = np.flatnonzero((t > _ARTEFACT_T) & (size > _ARTEFACT_SIZE))
    if not len(leaking):
        return ""
    names = describe_names([recordings[0].channels[i] for i in leaking])
    return (
        f"targets and non-targets differ on {names} within {_EARLY_S * 1000:.0f} ms of the flash, "
        "before the brain could have responded: a trigger artefact leaks into the EEG, or the "
        "markers are late. The AUC may not hold in use; check the trigger's wiring and timing"
    )


def early_difference(recordings: Sequence[Recording]) -> tuple[np.ndarray, np.ndarray]:
    """For each channel, the t and the effect size of the clearest early step between the classes.

    The response to a target just before still runs, and a target seldom follows a target. So the
    steps are regressed on the labels of the neighbouring flashes as well as the flash's own.
    """
    nothing = np.zeros(len(recordings[0].channels) if recordings else 0)
    share = _MAX_FLASHES / max(1, sum(len(r.flashes) for r in recordings))
    parts = [_early_steps(r, int(share * len(r.flashes)) + 1) for r in recordings]
    parts = [(design, steps) for design, steps in parts if steps.size]
    if not parts:
        return nothing, nothing
    design, steps = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    if min(design[:, 0].sum(), (1 - design[:, 0]).sum()) < 5 or len(design) < 4 * _NEIGHBOURS:
        return nothing, nothing

    y = steps.reshape(len(steps), -1)
    # Blinks are cut to size, each class about its own median so that a large artefact survives.
    for rows in (design[:, 0] == 0, design[:, 0] == 1):
        y[rows] = np.clip(y[rows], *np.quantile(y[rows], [0.05, 0.95], axis=0))
    weights = np.linalg.pinv(design)
    effects = weights @ y
    deviation = np.sqrt(((y - design @ effects) ** 2).sum(axis=0) / (len(y) - design.shape[1]))
    size = np.abs(effects[0]) / np.maximum(deviation, 1e-6 * np.abs(y).max(axis=0) + 1e-30)
    size = size.reshape(steps.shape[1:]).max(axis=0)
    return size / np.linalg.norm(weights[0]), size


def _some(names: Sequence[str]) -> str:
    return names[0] + (f" and {len(names) - 1} more" if names[1:] else "")


def _early_steps(recording: Recording, most: int) -> tuple[np.ndarray, np.ndarray]:
    """(design, steps): each flash's label and its neighbours', and (flashes, steps, channels).

    A step is the mean of a few samples less the mean of as many before them.
    """
    flashes, rate_hz = recording.flashes, recording.rate_hz
    padded = np.r_[np.zeros(_NEIGHBOURS), flashes.label == 1, 0]
    lags = [0, -1, *range(1, _NEIGHBOURS + 1)]
    design = np.column_stack(
        [*(padded[_NEIGHBOURS - lag :][: len(flashes)] for lag in lags), np.ones(len(flashes))]
    )
    zero = round(-recording.epoch_start_s * rate_hz)
    stop = min(zero + int(_EARLY_S * rate_hz) + 1, recording.epoch_samples or 2**31)
    widths = sorted({max(1, round(width_s * rate_hz)) for width_s in _STEP_WIDTHS_S})
    start = zero - 2 * widths[-1]
    start = max(start, 0) if recording.epoch_samples else start
    inside = (flashes.onset + start >= 0) & (flashes.onset + stop <= len(recording.signal_uv))
    chosen = np.flatnonzero(inside & (flashes.label != UNKNOWN))[:most]
    windows = recording.signal_uv[flashes.onset[chosen, None] + np.arange(start, stop)]
    windows[~(np.abs(windows) < 1e30)] = np.nan
    length = windows.shape[1]
    steps = [
        windows[:, end - w : end].mean(axis=1, dtype=np.float64)
        - windows[:, end - 2 * w : end - w].mean(axis=1, dtype=np.float64)
        for w in widths
        for end in range(length, max(2 * w, zero - start + 1) - 1, -max(1, w // 2))
    ]
    if not steps:
        return design[:0], np.zeros((0, 0, 0))
    return design[chosen], np.nan_to_num(np.stack(steps, axis=1))
