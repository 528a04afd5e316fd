"""Small calibrations whose answer is known: white noise, and a bump on chosen channels."""

from dataclasses import replace

import numpy as np

from p300edge.data.recording import UNKNOWN, Flashes, Recording


def bump_recording(
    seed=0, *, channels=3, rate_hz=64.0, flashes=240, size=1.0, on=(0,), scale=1.0, name=None
):
    """One flash in four is a target, and flashes come four a second, so their epochs overlap."""
    rng = np.random.default_rng(seed)
    onset = np.rint((1 + np.arange(flashes) / 4) * rate_hz).astype(np.int64)
    label = rng.permutation(np.arange(flashes) % 4 == 0).astype(np.int64)
    signal = rng.normal(0, np.sqrt(rate_hz / 64), (onset[-1] + round(rate_hz), channels))
    time_s = np.arange(round(0.6 * rate_hz)) / rate_hz
    bump = size * np.exp(-0.5 * ((time_s - 0.3) / 0.05) ** 2)
    for start in onset[label == 1]:
        signal[start : start + len(bump), on] += bump[:, None]
    unknown = np.full(flashes, UNKNOWN)
    return Recording(
        name=name or f"bump{seed}",
        signal_uv=10 * scale * signal,
        rate_hz=rate_hz,
        channels=tuple(f"E{channel}" for channel in range(channels)),
        flashes=Flashes(onset, label, unknown, unknown),
    )


def relabelled(recording, label):
    label = np.broadcast_to(label, len(recording.flashes)).astype(np.int64)
    return replace(recording, flashes=replace(recording.flashes, label=label))


def as_epochs(recording, samples):
    rows = recording.flashes.onset[:, None] + np.arange(samples)
    return replace(
        recording,
        signal_uv=recording.signal_uv[rows.ravel()],
        flashes=replace(recording.flashes, onset=samples * np.arange(len(rows))),
        epoch_samples=samples,
    )
