"""The causal integer front end: from microvolts to a model's int8 input.

    microvolts -> counts -> levels -> int8 samples -> epoch

*Counts* are the int32 samples that firmware is given. *Levels* are the filtered signal as int16,
`LEVELS_PER_SIGMA` to a robust deviation of the wearer's calibration. This file is the reference;
`frontend.h` is its twin in C.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from p300edge.runtime.arithmetic import saturate

COUNTS_PER_UV = 256
COUNT_LIMIT = 2**29  # 2.1 V
LEVELS_PER_SIGMA = 2048
GAIN_BITS = 24
COEFFICIENT_BITS = 30
OUTPUT_BITS = 22
STAND_IN_BITS = 12
WEIGHT_BITS = 8
SEVERITIES = 8
MAX_DELAY_S = 0.5
_INPUT_LIMIT = 2**27
_STATE_LIMIT = 2**28
_LEVEL_LIMIT = 2**15
# x1, x2, y1, y2 and the remainder, which starts at one half so that rounding has no bias.
_AT_REST: tuple[int, ...] = (0, 0, 0, 0, 2**31)


@dataclass(frozen=True, eq=False, kw_only=True)
class FrontEnd:
    """Filter, scaling and window of one detector.

    Attributes:
        channels: Names, in the order the model reads them.
        rate_hz: Of the recording.
        samples: Of an epoch, after decimation.
        decimation: An epoch takes every `decimation`-th sample, from its onset on.
        band_hz: The filter's edges, or None for a model of ready-made epochs.
        sections: int32 (n, 3), the Q30 `b0, -a1, -a2` of each biquad: one high-pass and then
            low-passes. None are there without a band.
        common_average: Whether the mean of the channels is subtracted first.
        counts_per_uv: `COUNTS_PER_UV`, except for ready-made epochs, whose unit is arbitrary.
        gain: int32 (channels,), Q24, from counts to levels; 0 for a channel that was dead.
        clip: Levels are clipped to plus or minus this.
        multiplier, offset: int32 (channels,), Q22, from clipped levels to int8 steps.
        scale: The real value of one int8 step.
        epoch_start_s: The time of a ready-made epoch's first sample, from its flash. None for a
            continuous recording, and in format 1, which does not say.
        delay_samples: How long after its marker an epoch starts; negative for before.
        stand_ins: int16 (channels, channels), Q12: each row estimates one channel's level from the
            others'. None for ready-made epochs, and in format 1 and all that descends from it.
        artefact_weights: int16 (`SEVERITIES`,), Q8: the share of its evidence that a flash keeps,
            by the severity of its artefact. None where `stand_ins` is.
    """

    channels: tuple[str, ...]
    rate_hz: float
    samples: int
    decimation: int
    band_hz: tuple[float, float] | None
    sections: np.ndarray
    common_average: bool
    counts_per_uv: float
    gain: np.ndarray
    clip: int
    multiplier: np.ndarray
    offset: np.ndarray
    scale: float
    epoch_start_s: float | None = None
    delay_samples: int = 0
    stand_ins: np.ndarray | None = None
    artefact_weights: np.ndarray | None = None

    @property
    def safeguarded(self) -> bool:
        """Whether bad electrodes get stand-ins and artefacts weights, in a blob of version 2."""
        return self.stand_ins is not None

    @property
    def delay_s(self) -> float:
        """`delay_samples` in seconds."""
        return self.delay_samples / self.rate_hz

    def samples_in(self, seconds: float) -> int:
        """The nearest whole number of samples. Every delay is rounded in this way."""
        return math.floor(seconds * self.rate_hz + 0.5)

    @property
    def span(self) -> int:
        """Samples of the recording from an onset to its epoch's last sample, both included."""
        return (self.samples - 1) * self.decimation + 1

    def to_counts(self, signal_uv: np.ndarray, previous: np.ndarray | None = None) -> np.ndarray:
        """Microvolts (n, channels) -> int32 counts. A value that is not finite repeats the last.

        `previous` is the row of counts that came before these; zeros if there was none.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = np.multiply(signal_uv, self.counts_per_uv, dtype=np.float64)
        counts = _clamp(np.rint(scaled), COUNT_LIMIT)
        known = np.isfinite(signal_uv)
        if not known.all():
            start = np.zeros(counts.shape[1]) if previous is None else previous
            rows = np.maximum.accumulate(known * np.arange(1, len(counts) + 1)[:, None])
            counts = np.take_along_axis(np.vstack([start, counts]), rows, axis=0)
        return np.ascontiguousarray(counts, np.int32)

    def to_int8(self, levels: np.ndarray) -> np.ndarray:
        """Levels (..., channels) -> the model's int8 input."""
        return saturate((self._steps(levels) + (1 << OUTPUT_BITS - 1)) >> OUTPUT_BITS)

    def to_float(self, levels: np.ndarray) -> np.ndarray:
        """Levels (..., channels) -> what `to_int8` stands for, before rounding, as float32."""
        return self._steps(levels).astype(np.float32) * np.float32(self.scale / 2**OUTPUT_BITS)

    def _steps(self, levels: np.ndarray) -> np.ndarray:
        clipped = np.minimum(np.maximum(levels, -self.clip), self.clip)
        return clipped.astype(np.int32) * self.multiplier + self.offset


class Filter:
    """A front end's running filter. The levels do not depend on how the stream is chunked.

    It differences the counts before the gain, which takes one of the high-pass's two zeros
    exactly: an electrode's offset never uses up range, and the filter starts at rest on the first
    sample. Each biquad is in direct form I and carries the remainder of its rounding into the next
    sample, without which poles this close to 1 would amplify the rounding past an int8 step.

    Attributes:
        shares: int32 (channels,), Q24: each channel's part in a common average, if there is one.
    """

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._sections = front_end.sections.tolist()
        self._previous: np.ndarray | None = None
        self._state = [[_AT_REST for _ in self._sections] for _ in front_end.channels]
        self.shares = equal_shares(len(front_end.channels))

    def settle(self, channels: np.ndarray) -> None:
        """Puts the channels with these indices at rest on their last counts."""
        for channel in channels:
            self._state[channel] = [_AT_REST for _ in self._sections]

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        """int32 counts (n, channels) -> int16 levels."""
        front_end = self._front_end
        x = _clamp(counts.astype(np.int64), COUNT_LIMIT)
        if self._sections and len(x):
            before = x[:1] if self._previous is None else self._previous
            x, self._previous = x - np.concatenate([before, x[:-1]]), x[-1:]
        if front_end.common_average:
            x = x - (x @ self.shares >> GAIN_BITS)[:, None]
        x = _clamp((x * front_end.gain + (1 << GAIN_BITS - 1)) >> GAIN_BITS, _INPUT_LIMIT)
        if self._sections:
            columns = zip(x.T.tolist(), self._state, strict=True)
            x = np.array([self._cascade(column, state) for column, state in columns], np.int64).T
        return _clamp(x, _LEVEL_LIMIT).astype(np.int16, order="C")

    def _cascade(self, values: list[int], state: list[tuple[int, ...]]) -> list[int]:
        # Python's integers are quicker than NumPy here: each step needs the one before it.
        for section, (b0, a1, a2) in enumerate(self._sections):
            x1, x2, y1, y2, remainder = state[section]
            for i, x in enumerate(values):
                zeros = x + 2 * x1 + x2 if section else x - x1
                total = remainder + b0 * zeros + a1 * y1 + a2 * y2
                y, remainder = (total >> 32) * 4, total & 0xFFFFFFFF
                if not -_STATE_LIMIT <= y < _STATE_LIMIT:
                    y = _STATE_LIMIT - 1 if y > 0 else -_STATE_LIMIT
                x1, x2, y1, y2 = x, x1, y, y1
                values[i] = y
            state[section] = x1, x2, y1, y2, remainder
        return values


def equal_shares(channels: int) -> np.ndarray:
    """A filter's `shares` while every electrode is good."""
    return np.full(channels, 2**GAIN_BITS // channels, np.int32)


def _clamp(x: np.ndarray, limit: int) -> np.ndarray:
    return np.minimum(np.maximum(x, -limit), limit - 1)
