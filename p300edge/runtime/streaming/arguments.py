"""What a caller hands to the detector, checked and converted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from p300edge.runtime.errors import P300EdgeError


def as_samples(chunk: Any, channels: Sequence[str]) -> np.ndarray:
    """float64 (n_samples, channels). One sample may come as a plain row, and none as `[]`."""
    signal_uv = _as_floats(chunk, "samples")
    if signal_uv.shape[1:] == (len(channels),):
        return signal_uv
    if signal_uv.shape[:1] == (0,) or signal_uv.shape in ((len(channels),), (len(channels), 0)):
        return signal_uv.reshape(-1, len(channels))
    transposed = signal_uv.ndim == 2 and len(signal_uv) == len(channels)
    raise P300EdgeError(
        f"the chunk has shape {signal_uv.shape}; give (n_samples, {len(channels)}), for the "
        f"channels {', '.join(channels)}: "
        + ("transpose it" if transposed else "or name the stream's channels with channels=")
    )


def as_timestamps(timestamps: Any, n_samples: int) -> np.ndarray:
    """float64 (n_samples,)."""
    times = _as_floats(timestamps, "timestamps").reshape(-1)
    if len(times) != n_samples:
        raise P300EdgeError(
            f"there are {len(times)} timestamps for {n_samples} samples; give one for each"
        )
    if not np.isfinite(times).all():
        raise P300EdgeError("a timestamp is NaN or infinite; give each sample's time in seconds")
    return times


def as_whole(value: Any, name: str) -> int:
    """Whole floats pass, since markers often come from a column of floats."""
    try:
        if int(value) == value:
            return int(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise P300EdgeError(f"a marker's {name} is {value!r}; give a whole number")


def as_seconds(value: Any) -> float:
    """A marker's time as a finite float."""
    try:
        if math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise P300EdgeError(f"a marker's time is {value!r}; give a number of seconds")


def check_trigger_delay(seconds: float) -> None:
    """Refuses a delay that cannot be in seconds."""
    if not abs(seconds) <= 2:
        raise P300EdgeError(
            f"the trigger delay is {seconds}; "
            "give --trigger-delay (trigger_delay_s=) from -2 to 2 seconds"
        )


def _as_floats(values: Any, name: str) -> np.ndarray:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise P300EdgeError(
            f"the {name} are not an array of numbers; give one ({error})"
        ) from error
