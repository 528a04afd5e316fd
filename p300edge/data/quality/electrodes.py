"""The quality of each channel: flat, railed, noisy, or full of line noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from p300edge.data.recording import Recording

FLAT, RAILED, NOISY, LINE_NOISE = "flat", "railed", "noisy", "line noise"

_BAND_HZ = (1.0, 30.0)
_MIN_SECONDS = 10
_MAX_SECONDS = 240  # that are looked at, spread over the recording
_FLAT_SHARE = 0.5
_RAILED_SHARE = 0.05
_NOISY_TIMES = 5  # the median channel's deviation
_LINE_TIMES = 4  # the channel's own deviation in the band


@dataclass(frozen=True)
class ChannelQuality:
    """Medians over stretches of one second, or over ready-made epochs.

    Attributes:
        sigma_uv: The deviation from 1 to 30 Hz.
        line_uv: The deviation near 50 or 60 Hz, whichever is greater.
        flat_share: Of the stretches, in which the channel stands still or is missing.
        railed_share: Of the samples, that stay at the channel's greatest or least value.
    """

    name: str
    sigma_uv: float
    line_uv: float
    flat_share: float
    railed_share: float
    faults: tuple[str, ...]

    @property
    def is_dead(self) -> bool:
        """Whether it is flat or railed for most of the time."""
        return self.flat_share + self.railed_share > _FLAT_SHARE


def channel_quality(recording: Recording) -> list[ChannelQuality]:
    """From the first flash to the last, since electrodes are often fitted while recording."""
    n_samples = len(recording.signal_uv)
    length = recording.epoch_samples or max(2, round(recording.rate_hz))
    length = min(length, n_samples)
    starts = np.arange(0, n_samples - length + 1, length)
    onsets = recording.flashes.onset
    if len(onsets):
        during = starts[(starts + length > onsets[0]) & (starts < onsets[-1] + length)]
        starts = during if len(during) >= _MIN_SECONDS else starts
    if len(starts) > _MAX_SECONDS:
        starts = starts[np.linspace(0, len(starts) - 1, _MAX_SECONDS).astype(int)]
    rows = starts[:, None] + np.arange(length)
    figures = [_measure(column[rows], recording.rate_hz) for column in recording.signal_uv.T]
    # The lower median, so that of two channels the quiet one is the measure.
    sigmas = sorted(sigma for sigma, _, flat, _ in figures if flat <= _FLAT_SHARE and sigma > 0)
    usual_uv = sigmas[(len(sigmas) - 1) // 2] if sigmas else 0.0

    qualities = []
    for name, (sigma_uv, line_uv, flat, railed) in zip(recording.channels, figures, strict=True):
        found = {
            FLAT: flat > _FLAT_SHARE and railed <= _FLAT_SHARE,
            RAILED: railed > _RAILED_SHARE,
            NOISY: sigma_uv > _NOISY_TIMES * usual_uv > 0,
            LINE_NOISE: line_uv > _LINE_TIMES * sigma_uv > 0,
        }
        faults = tuple(fault for fault, present in found.items() if present)
        qualities.append(ChannelQuality(name, sigma_uv, line_uv, flat, railed, faults))
    return qualities


def _measure(stretches: np.ndarray, rate_hz: float) -> tuple[float, float, float, float]:
    """(sigma_uv, line_uv, flat_share, railed_share) of one channel's stretches (n, samples)."""
    known = np.abs(stretches) < 1e30
    if not known.any():
        return 0.0, 0.0, 1.0, 0.0
    counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
    means = np.where(known, stretches, 0).sum(axis=1, keepdims=True, dtype=np.float64) / counts
    length = stretches.shape[1]
    centred = np.where(known, stretches - means, 0)
    low, high = stretches[known].min(), stretches[known].max()
    still = np.ptp(centred, axis=1) <= 1e-9 * np.abs(means[:, 0]) if length > 1 else low == high

    # A rail is far from zero; a channel that rests at zero is merely flat.
    at_edge = ((stretches == low) | (stretches == high)) & (np.abs(stretches) >= 100)
    railed = float(np.mean(at_edge[:, 1:] & at_edge[:, :-1])) if length > 1 else 0.0

    ramp = np.arange(length) - (length - 1) / 2
    if length > 2:
        centred = centred - np.outer(centred @ ramp / (ramp @ ramp), ramp)
    window = np.hanning(length + 2)[1:-1]
    power = 2 * np.abs(np.fft.rfft(centred * window)) ** 2 / (length * (window @ window))
    hz = np.fft.rfftfreq(length, 1 / rate_hz)

    def deviation(low_hz: float, high_hz: float) -> float:
        return float(np.sqrt(np.median(power[:, (hz >= low_hz) & (hz <= high_hz)].sum(axis=1))))

    line_uv = max(deviation(48, 52), deviation(58, 62))
    return deviation(*_BAND_HZ), line_uv, float(np.mean(still)), railed
