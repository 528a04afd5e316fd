"""Designs a front end and scales it to a wearer's calibration. It never reads a label."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from p300edge.data.recording import Recording
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import (
    COEFFICIENT_BITS,
    COUNTS_PER_UV,
    GAIN_BITS,
    LEVELS_PER_SIGMA,
    OUTPUT_BITS,
    FrontEnd,
)
from p300edge.train.frontend.filtering import filter_signal

_MEDIAN_TO_SIGMA = 1.4826
_MAX_ROWS = 100_000  # of the signal behind a median
_FLAT_LEVEL = 16  # the filter's own rounding stays below this
_MAX_GAIN = 2**31 - 1


def design_front_end(recordings: Sequence[Recording], **design: Any) -> FrontEnd:
    """`design_filter` with these arguments, scaled to the recordings."""
    return scale_front_end(design_filter(recordings[0], **design), recordings)


def design_filter(
    first: Recording,
    *,
    band_hz: tuple[float, float] = (1.0, 20.0),
    window_s: float = 0.8,
    decimation: int = 1,
    clip_sigma: float = 3.5,
    common_average: bool = False,
) -> FrontEnd:
    """A Butterworth high-pass of order 2 and low-pass of order 4, for recordings like `first`.

    Ready-made epochs keep their shape and are not filtered. Once `scale_front_end` has set the
    gains, `to_float` gives each channel in robust deviations.
    """
    n_channels = len(first.channels)
    clip = round(clip_sigma * LEVELS_PER_SIGMA)
    filtered = first.epoch_samples is None
    return FrontEnd(
        channels=first.channels,
        rate_hz=first.rate_hz,
        samples=first.epoch_samples or max(1, round(window_s * first.rate_hz / decimation)),
        decimation=decimation if filtered else 1,
        epoch_start_s=None if filtered else first.tmin,
        band_hz=band_hz if filtered else None,
        sections=_sections(band_hz, first.rate_hz) if filtered else np.zeros((0, 3), np.int32),
        common_average=common_average,
        counts_per_uv=COUNTS_PER_UV,
        gain=np.ones(n_channels, np.int32),
        clip=clip,
        multiplier=np.full(n_channels, round(127 * 2**OUTPUT_BITS / clip), np.int32),
        offset=np.zeros(n_channels, np.int32),
        scale=float(np.float32(clip / LEVELS_PER_SIGMA / 127)),
    )


def scale_front_end(front_end: FrontEnd, recordings: Sequence[Recording]) -> FrontEnd:
    """Sets each channel's gain from its robust deviation over the flashes, or over all the signal.

    A flat channel gets no gain: should it come back, the model still sees the zeros it learnt on.
    """
    rows = [_rows(recording, front_end.span, len(recordings)) for recording in recordings]
    pairs = list(zip(recordings, rows, strict=True))
    raw = np.concatenate([recording.signal_uv[at] for recording, at in pairs])
    if front_end.band_hz is not None:
        raw = raw - np.concatenate([r.signal_uv[np.maximum(at - 1, 0)] for r, at in pairs])
    sizes = np.abs(np.nan_to_num(raw, posinf=0, neginf=0), dtype=np.float64)
    usual, large = np.quantile(sizes, (0.75, 0.98), axis=0)
    rough_uv = np.asarray(np.where(usual > 0, usual, large))
    alive = rough_uv > 0
    if not alive.any():
        raise _all_flat(recordings)
    rough_uv[~alive] = np.median(rough_uv[alive])
    if front_end.band_hz is None:
        unit = 2.0 ** (11 - np.ceil(np.log2(np.median(rough_uv))))
        front_end = replace(front_end, counts_per_uv=float(unit))

    # The deviation is measured through the integer filter itself, so the first gain is a guess.
    gain = LEVELS_PER_SIGMA * 2**GAIN_BITS / (rough_uv * front_end.counts_per_uv)
    for _ in range(4):
        front_end = replace(front_end, gain=_as_gain(gain))
        levels = np.concatenate([filter_signal(front_end, r.signal_uv)[at] for r, at in pairs])
        median = np.median(np.abs(levels.astype(np.float32)), axis=0).astype(np.float64)
        gain = front_end.gain * (LEVELS_PER_SIGMA / _MEDIAN_TO_SIGMA / np.maximum(median, 4))
        if ((median > 128) & (median < 2**14))[alive].all():
            break
    alive &= median > _FLAT_LEVEL
    if not alive.any():
        raise _all_flat(recordings)
    return replace(front_end, gain=_as_gain(gain) * alive)


def unshared_deviation(front_end: FrontEnd, recordings: Sequence[Recording]) -> float:
    """In levels, how far a usual channel strays from the median of the live ones."""
    levels = np.concatenate(
        [
            filter_signal(front_end, r.signal_uv)[_rows(r, front_end.span, len(recordings))]
            for r in recordings
        ]
    )[:, front_end.gain > 0].astype(np.float32)
    unshared = levels - np.median(levels, axis=1, keepdims=True)
    return _MEDIAN_TO_SIGMA * float(np.median(np.median(np.abs(unshared), axis=0)))


def _all_flat(recordings: Sequence[Recording]) -> P300EdgeError:
    return P300EdgeError(
        f"every channel of {recordings[0].name} is flat; check the electrodes and --unit"
    )


def _as_gain(gain: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(gain), 1, _MAX_GAIN).astype(np.int32)


def _rows(recording: Recording, span: int, n_recordings: int) -> np.ndarray:
    """An even sample of the rows that lie within an epoch; of all rows if there is no flash."""
    n_samples, onsets = len(recording.signal_uv), recording.flashes.onset
    covered = np.full(n_samples, len(onsets) == 0)
    for onset in onsets:
        covered[onset : onset + span] = True
    rows = np.flatnonzero(covered)
    wanted = max(1, _MAX_ROWS // n_recordings)
    return rows if len(rows) <= wanted else rows[np.linspace(0, len(rows) - 1, wanted).astype(int)]


def _sections(band_hz: tuple[float, float], rate_hz: float) -> np.ndarray:
    low, high = band_hz
    if not 0 < low < high < rate_hz / 2:
        raise P300EdgeError(
            f"a band of {low:g} to {high:g} Hz does not fit a rate of {rate_hz:g} Hz; "
            f"choose edges between 0 and {rate_hz / 2:g} Hz, the lower first"
        )
    ((a1, a2),) = _butterworth_poles(2, low / rate_hz)
    sections = [((1 - a1 + a2) / 4, -a1, -a2)]  # unit gain at half the rate
    for a1, a2 in _butterworth_poles(4, high / rate_hz):
        sections.append(((1 + a1 + a2) / 4, -a1, -a2))  # unit gain at 0 Hz for each section
    return np.rint(np.array(sections) * 2**COEFFICIENT_BITS).astype(np.int32)


def _butterworth_poles(order: int, edge: float) -> list[tuple[float, float]]:
    """Each biquad's (a1, a2) by the bilinear transform, the most damped first.

    `edge` is in cycles a sample. SciPy has this too, but takes a second to import.
    """
    k = np.tan(np.pi * edge)
    damping = 2 * k * np.cos(np.pi * (np.arange(order // 2) + 0.5) / order)
    a0 = 1 + damping + k**2
    return list(zip(2 * (k**2 - 1) / a0, (1 - damping + k**2) / a0, strict=True))
