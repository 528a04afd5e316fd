"""Raw samples and markers in, scored flashes out, with the logits that `p300edge score` gives."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from p300edge.runtime.bundle import Bundle
from p300edge.runtime.channels import channel_columns
from p300edge.runtime.engines import open_engine
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.evidence import STEPS_PER_NAT, evidence_line
from p300edge.runtime.flags import GAP, flag_text
from p300edge.runtime.flash import Flash
from p300edge.runtime.streaming.arguments import as_samples, as_seconds, as_timestamps, as_whole
from p300edge.runtime.streaming.clock import Clock
from p300edge.runtime.streaming.epochs import BLOCK_ROWS, EpochBuffer
from p300edge.runtime.streaming.markers import Marker, MarkerQueue
from p300edge.runtime.streaming.plausibility import RateCheck, UnitCheck, wrong_rate
from p300edge.runtime.streaming.timestamps import RATE_TOLERANCE

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_MAX_HISTORY_S = 3600


class Detector:
    """Scores the flashes of one stream. Every marker that it accepts gives exactly one `Flash`.

    A call that raises `P300EdgeError` has taken none of its samples. Use it from one thread.

    Args:
        engine: numpy, c, onnx, tflite or tflm. The `c` engine runs a library from the bundle.
        channels: The names of the columns that `push` will get, if they are not just the model's.
        rate_hz: The source's nominal rate, to be checked against the model's.
        trigger_delay_s: Added to every marker: how long after it the stimulus appears.
        history_s: How long after its onset a marker may still come.

    Attributes:
        channels, rate_hz: The model's.
        layout: Of the calibration's speller; empty if it had none.
    """

    def __init__(
        self,
        bundle: Bundle,
        engine: str = "numpy",
        *,
        channels: Sequence[str] | None = None,
        rate_hz: float | None = None,
        trigger_delay_s: float = 0.0,
        history_s: float = 30.0,
    ) -> None:
        front_end = self._front_end = bundle.front_end
        self.channels, self.rate_hz, self.layout = (
            front_end.channels,
            front_end.rate_hz,
            bundle.layout,
        )
        _check_streams(bundle, engine)
        if rate_hz is not None and not abs(rate_hz / self.rate_hz - 1) <= RATE_TOLERANCE:
            raise wrong_rate(rate_hz, self.rate_hz)
        if not abs(trigger_delay_s) <= 2:
            raise P300EdgeError(f"the trigger delay is {trigger_delay_s}; give -2 to 2 seconds")
        if not 0 <= history_s <= _MAX_HISTORY_S:
            raise P300EdgeError(f"history_s is {history_s}; give 0 to {_MAX_HISTORY_S:,} seconds")
        self._given = self.channels if channels is None else tuple(channels)
        self._columns = None if channels is None else channel_columns(self.channels, channels)
        self._delay_s, self._history = trigger_delay_s, round(history_s * self.rate_hz)
        self._engine = open_engine(bundle, engine)
        logit_scale = bundle.int8_graph().scales[-1]
        self._evidence = evidence_line(bundle.calibration, logit_scale)
        self._probability = bundle.calibration.probability(np.arange(-128, 128) * logit_scale)
        self.reset()

    @classmethod
    def load(cls, path: str | os.PathLike[str], engine: str = "numpy", **options: Any) -> Detector:
        """Opens a bundle's folder. The options are the class's."""
        return cls(Bundle.open(path), engine, **options)

    @property
    def n_samples(self) -> int:
        """How many samples have been pushed, which is the index of the next."""
        return self._buffer.count

    def reset(self) -> None:
        """Forgets all samples and markers, ready for a new stream."""
        span = self._front_end.span
        self._reach = self._history + span + BLOCK_ROWS
        self._buffer = EpochBuffer(self._front_end, self._reach + BLOCK_ROWS)
        self._clock = Clock(self.rate_hz, self._reach + BLOCK_ROWS, max(1, span // 2))
        self._markers = MarkerQueue(span)
        self._timed: bool | None = None  # whether the stream has timestamps
        self._unit_check: UnitCheck | None = UnitCheck(self._front_end)
        self._rate_check: RateCheck | None = RateCheck(self.rate_hz)

    def mark(
        self, sample: int | None = None, code: int | None = None, *, time: float | None = None
    ) -> None:
        """Notes a stimulus, by its sample's index or by its time on the timestamps' clock."""
        code = None if code is None else as_whole(code, "code")
        oldest = max(0, self.n_samples - self._history)
        if sample is not None and time is None:
            if as_whole(sample, "sample") < 0:
                raise P300EdgeError(
                    f"a marker's sample is {sample}; count from 0, the first pushed"
                )
            delay = math.floor(self._delay_s * self.rate_hz + 0.5)
            self._markers.add_sample(int(sample) + delay, code, oldest)
        elif time is not None and sample is None:
            time = self._clock.steady(as_seconds(time)) + self._delay_s
            if self._timed is False:
                raise _needs_timestamps()
            self._markers.add_time(time, code, oldest, self._clock)
        else:
            raise P300EdgeError("a marker needs either sample= or time=; give exactly one")

    def gap(self) -> None:
        """Notes that samples were lost before the next one: as a packet counter shows, say."""
        self._buffer.gap()

    def push(self, chunk: ArrayLike, timestamps: ArrayLike | None = None) -> list[Flash]:
        """Takes microvolts (n_samples, channels), and perhaps each sample's time in seconds.

        Returns the flashes whose epochs are now complete.
        """
        signal_uv, times = self._accept(chunk, timestamps)
        flashes = self._due()
        for start in range(0, len(signal_uv), BLOCK_ROWS):
            self._buffer.append(signal_uv[start : start + BLOCK_ROWS])
            if times is not None:
                self._clock.append(times[start : start + BLOCK_ROWS])
            flashes += self._due()
        return flashes

    def flush(self) -> list[Flash]:
        """At the end of a stream: scores every waiting marker on the samples that have come."""
        self._place_markers(ending=True)
        return self._score(self._markers.take(math.inf))

    def _accept(
        self, chunk: ArrayLike, timestamps: ArrayLike | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Makes every check of a push, and changes nothing until all have passed."""
        signal_uv = as_samples(chunk, self._given)
        if self._columns is not None:
            signal_uv = signal_uv[:, self._columns]
        times = None if timestamps is None else as_timestamps(timestamps, len(signal_uv))
        if not len(signal_uv):
            return signal_uv, None
        if times is None and self._markers.has_times:
            raise _needs_timestamps()
        if self._timed is (times is None):
            raise P300EdgeError("give timestamps with every push() of a stream, or with none")
        unit_check = self._unit_check and self._unit_check.after(signal_uv)
        if times is not None:
            rate_check = self._rate_check and self._rate_check.after(times)
            if self._timed is None:
                self._markers.check_early_times(float(times[0]))
            self._rate_check = rate_check
        self._unit_check, self._timed = unit_check, times is not None
        return signal_uv, times

    def _place_markers(self, *, ending: bool) -> None:
        if self._markers.has_times:
            count = self._buffer.count
            self._markers.place(self._clock, max(0, count - self._reach), count, ending=ending)

    def _due(self) -> list[Flash]:
        self._place_markers(ending=False)
        return self._score(self._markers.take(self._buffer.count))

    def _score(self, markers: list[Marker]) -> list[Flash]:
        if not markers:
            return []
        epochs, flags = zip(*map(self._cut, markers), strict=True)
        logits = self._engine(np.array(epochs)).tolist()
        return [
            Flash(
                onset=int(marker.at),
                code=marker.code,
                logit=logit,
                probability=float(self._probability[logit + 128]),
                flag=flag_text(bits),
                evidence=self._evidence(logit) / STEPS_PER_NAT,
            )
            for marker, logit, bits in zip(markers, logits, flags, strict=True)
        ]

    def _cut(self, marker: Marker) -> tuple[np.ndarray, int]:
        onset, oldest = int(marker.at), max(marker.oldest, self._buffer.count - self._reach)
        epoch, flags = self._buffer.cut(onset, oldest)
        start, stop = self._buffer.held(onset, oldest)
        if self._timed and start < stop and self._clock.has_gap(start, stop):
            flags |= GAP
        return epoch, flags


def _check_streams(bundle: Bundle, engine: str) -> None:
    if bundle.graph is None:
        raise P300EdgeError(
            f"{bundle.path} holds only a float model, and streaming needs int8; "
            f"quantize it with: p300edge export --int8 --from {bundle.path}"
        )
    if bundle.front_end.band_hz is None:
        raise P300EdgeError(
            f"{bundle.path} was made from ready-made epochs, so it has no filter for a stream; "
            "export from a continuous recording, or score epochs with Model"
        )
    if engine == "float":
        raise P300EdgeError("streaming runs the int8 model; choose numpy, c, onnx, tflite or tflm")


def _needs_timestamps() -> P300EdgeError:
    return P300EdgeError("markers by time need timestamps; give them to push(), or mark by sample")
