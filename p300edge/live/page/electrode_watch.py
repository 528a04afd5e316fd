"""Each electrode's quality over the last few seconds, by the rules of `inspect`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from p300edge.data.channels import could_be_eeg
from p300edge.data.quality.electrodes import NOISY, ChannelQuality, channel_quality
from p300edge.data.recording import Flashes, Recording
from p300edge.data.units import typical_change, unit_correction
from p300edge.runtime.channels import channel_key

_WINDOW_S = 3  # the median of three seconds overlooks a blink
_MAX_SIGMA_UV = 100  # a headset that lies on the table has no quiet channel to compare with
_TRACE_POINTS = 75


class ElectrodeWatch:
    """Holds the latest microvolts of the channels that may be EEG."""

    def __init__(self, channels: Sequence[str], rate_hz: float) -> None:
        every = range(len(channels))
        self._columns = [i for i in every if could_be_eeg(channels[i])] or list(every)
        self._names, self._rate_hz = tuple(channels[i] for i in self._columns), rate_hz
        self._rows = _WINDOW_S * max(2, round(rate_hz))
        self._signal_uv = np.zeros((0, len(self._columns)))
        self._is_off = [False] * len(self._columns)

    def add(self, signal_uv: np.ndarray, lead_off: Collection[int] = ()) -> None:
        """Take the next samples, (n_samples, n_channels), and the columns with no contact."""
        self._is_off = [column in lead_off for column in self._columns]
        joined = np.concatenate([self._signal_uv, signal_uv[:, self._columns]])
        self._signal_uv = joined[-self._rows :]

    def electrodes(self) -> list[dict[str, Any]]:
        """For the page: each name, fault, deviation and trace. Empty for the first second."""
        if len(self._signal_uv) < self._rows / _WINDOW_S:
            return []
        none = np.zeros(0, np.int64)
        recording = Recording(
            name="live",
            signal_uv=self._signal_uv,
            rate_hz=self._rate_hz,
            channels=self._names,
            flashes=Flashes(none, none, none, none),
        )
        return [
            {
                "name": quality.name,
                "fault": "loose" if is_off else _fault(quality),
                "sigma_uv": round(quality.sigma_uv, 1),
                "trace_uv": trace,
            }
            for quality, trace, is_off in zip(
                channel_quality(recording), self._traces(), self._is_off, strict=True
            )
        ]

    def unit_warning(self) -> str:
        """What is wrong with the signal's unit, if it is not that of EEG in microvolts."""
        factor, _ = unit_correction(typical_change(self._signal_uv, self._rate_hz), "uV", None)
        if factor <= 1:  # too large a signal is more often a headset that is not yet on
            return ""
        return "The signal is too small to be EEG in microvolts. Start again with --unit V or mV."

    def _traces(self) -> list[list[int]]:
        parts = np.array_split(self._signal_uv, min(_TRACE_POINTS, len(self._signal_uv)))
        with np.errstate(invalid="ignore", over="ignore"):
            means = np.nan_to_num([part.mean(axis=0) for part in parts], posinf=0, neginf=0)
        return np.clip(means - np.median(means, axis=0), -999, 999).T.round().astype(int).tolist()


def join_faults(electrodes: list[dict[str, Any]], found: Mapping[str, str]) -> list[dict[str, str]]:
    """Every bad electrode's name and fault. Those that a detector `found` go into `electrodes`.

    A detector has the model's names, which may be written otherwise, or be matched by order.
    """
    faults = {channel_key(name): {"name": name, "fault": fault} for name, fault in found.items()}
    for electrode in electrodes:
        if known := faults.get(key := channel_key(electrode["name"])):
            electrode["fault"] = known["fault"]
        elif electrode["fault"]:
            faults[key] = {"name": electrode["name"], "fault": electrode["fault"]}
    return list(faults.values())


def _fault(quality: ChannelQuality) -> str:
    if quality.faults:
        return quality.faults[0]
    return NOISY if quality.sigma_uv > _MAX_SIGMA_UV else ""
