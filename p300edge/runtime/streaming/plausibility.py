"""Catches a stream that is set up wrongly: in another unit, or at another rate.

Neither changes while a stream runs, so only its start is judged. After that, strange samples are
flagged and never stop the detector.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from p300edge.runtime.clock import measure_timeline, same_rate
from p300edge.runtime.clock.lines import fit_period, median
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import COUNT_LIMIT, GAIN_BITS, LEVELS_PER_SIGMA, FrontEnd

_UNIT_BLOCK_S = 0.25
_UNIT_BLOCKS = 8  # that must look right; a switch-on transient can hide the unit in the first few
_MILLIVOLT_SIGMAS = 0.02  # EEG spans some 4 robust deviations in a block
_VOLT_SIGMAS = 2e-4
_RATE_CHECKS_S = (0.25, 2, 4, 8, 16)
_SETTLING_S = 3.5  # within which a clock's wander can pass for a rate up to `_GROSS_FACTOR` off
_GROSS_FACTOR = 1.7
_AGREEMENT = 0.15  # between the thirds of a stretch, as a share of how far the rate is off
_BACKLOG_FACTOR = 50


class UnitError(P300EdgeError):
    """The samples cannot be microvolts."""


@dataclass(frozen=True, eq=False)
class UnitCheck:
    """Compares each channel with its own size in the calibration, however large that was."""

    front_end: FrontEnd
    held_uv: np.ndarray | None = None
    blocks_left: int = _UNIT_BLOCKS

    def after(self, signal_uv: np.ndarray) -> UnitCheck | None:
        """The check once it has seen these samples too, or None when it is satisfied."""
        rows, left = max(8, round(_UNIT_BLOCK_S * self.front_end.rate_hz)), self.blocks_left
        if self.held_uv is not None:
            signal_uv = np.concatenate([self.held_uv, signal_uv])
        while left and len(signal_uv) >= rows:
            left -= self._looks_right(signal_uv[:rows])
            signal_uv = signal_uv[rows:]
        return replace(self, held_uv=signal_uv.copy(), blocks_left=left) if left else None

    def _looks_right(self, block_uv: np.ndarray) -> bool:
        """False when the block says nothing, because most channels are constant or missing."""
        gain, counts_per_uv = self.front_end.gain, self.front_end.counts_per_uv
        with np.errstate(invalid="ignore", over="ignore"):
            range_uv = block_uv.max(axis=0) - block_uv.min(axis=0)
        moving = np.isfinite(range_uv) & (range_uv > 0) & (gain != 0)
        if 2 * moving.sum() <= np.count_nonzero(gain):
            return False
        range_uv = range_uv[moving]
        sigmas = median(range_uv * counts_per_uv * gain[moving]) / 2**GAIN_BITS / LEVELS_PER_SIGMA
        if sigmas < _VOLT_SIGMAS:
            cause = "too little for microvolts: if they are in volts, multiply them by 1e6"
        elif sigmas < _MILLIVOLT_SIGMAS:
            cause = "too little for microvolts: multiply millivolts by 1e3, or volts by 1e6"
        elif median(range_uv) * counts_per_uv > 2 * COUNT_LIMIT:
            cause = "too much for microvolts: were they converted from volts twice?"
        else:
            return True
        raise UnitError(f"the samples vary by about {median(range_uv):.2g}, {cause}")


@dataclass(frozen=True, eq=False)
class RateCheck:
    """Measures the rate from the timestamps, over longer and longer stretches until it is sure."""

    rate_hz: float
    held: np.ndarray | None = None
    gaps: tuple[int, ...] = ()

    def after_gap(self) -> RateCheck:
        """The check once it knows that samples were lost before the next one."""
        return self if self.held is None else replace(self, gaps=(*self.gaps, len(self.held)))

    def after(self, timestamps: np.ndarray) -> RateCheck | None:
        """The check once it has seen these timestamps too, or None when it is satisfied."""
        held = timestamps[:0] if self.held is None else self.held
        times = np.concatenate([held, timestamps])
        for seconds in _RATE_CHECKS_S:
            rows = max(16, round(seconds * self.rate_hz))
            if len(times) < rows:
                return replace(self, held=times)
            if len(held) < rows and self._is_sure(times[:rows], seconds == _RATE_CHECKS_S[-1]):
                break
        return None

    def _is_sure(self, times: np.ndarray, last_chance: bool) -> bool:
        """Bursts and a settling clock change the pace from moment to moment; a rate does not."""
        nominal, lag = 1 / self.rate_hz, len(times) // 3
        rough = median(times[lag:] - times[:-lag]) / lag
        for unit, factor in (("milliseconds", 1e3), ("microseconds", 1e6), ("nanoseconds", 1e9)):
            # One long gap can look like that too, but is a single step.
            if 0.5 < rough / nominal / factor < 2 and np.sum(np.diff(times) > rough / 2) > 3:
                raise P300EdgeError(f"the timestamps seem to be in {unit}; give them in seconds")
        if rough < nominal / _BACKLOG_FACTOR:  # a backlog that arrived all at once, so far
            if last_chance:
                raise P300EdgeError("the timestamps barely advance; give each sample's, in seconds")
            return False
        elapsed = min(rough, nominal) * len(times)
        timeline = measure_timeline(times, self.rate_hz, self.gaps) if elapsed > 1.5 else None
        if timeline is None:
            return False
        period, times = timeline.period, times + timeline.shifts
        thirds = [
            fit_period(times[start : start + lag], period, timeline.breaks - start)
            for start in (0, lag, 2 * lag)
        ]
        if same_rate(1 / period, self.rate_hz):
            return all(third > 0 and same_rate(1 / third, self.rate_hz) for third in thirds)
        steady = max(period, *thirds) - min(period, *thirds) < _AGREEMENT * abs(period - nominal)
        gross = not 1 / _GROSS_FACTOR < period / nominal < _GROSS_FACTOR
        if steady and (gross or elapsed > _SETTLING_S):
            raise wrong_rate(1 / period, self.rate_hz)
        return False


def wrong_rate(rate_hz: float, model_hz: float) -> P300EdgeError:
    """The error for a stream at another rate than its model."""
    return P300EdgeError(
        f"the stream's sampling rate is {rate_hz:.4g} Hz and the model's is {model_hz:g} Hz; "
        f"set the headset to {model_hz:g} Hz, or calibrate at its rate"
    )
