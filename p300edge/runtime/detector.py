"""Raw samples and markers in, scored flashes out, with the logits that `p300edge score` gives."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from p300edge.runtime.bundle import Bundle
from p300edge.runtime.channels import channel_columns
from p300edge.runtime.clock import StreamClock, same_rate
from p300edge.runtime.engines import open_engine
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.evidence import flash_evidence
from p300edge.runtime.flags import GAP, flag_text
from p300edge.runtime.flash import Flash
from p300edge.runtime.shell import quoted
from p300edge.runtime.streaming.arguments import (
    as_samples,
    as_seconds,
    as_timestamps,
    as_whole,
    check_trigger_delay,
)
from p300edge.runtime.streaming.epochs import BLOCK_ROWS, EpochBuffer
from p300edge.runtime.streaming.markers import Marker, MarkerQueue
from p300edge.runtime.streaming.plausibility import RateCheck, UnitCheck, wrong_rate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_MAX_HISTORY_S = 3600


class Detector:
    """Scores the flashes of one stream. Every marker that it accepts gives exactly one `Flash`.

    A call that raises `P300EdgeError` has taken none of its samples. Use it from one thread.

    Args:
        bundle: An int8 bundle that was made from a continuous recording.
        engine: numpy, c, onnx, tflite or tflm. The `c` engine runs a library from the bundle.
        channels: The names of the columns that `push` will get, if they are not just the model's.
        rate_hz: The source's nominal rate, to be checked against the model's.
        trigger_delay_s: Added to every marker, beside any delay that the bundle carries: how much
            longer after it the stimulus appears than in the calibration. From -2 to 2.
        history_s: How long after its onset a marker may still come.

    Attributes:
        channels, rate_hz, front_end: The model's.
        layout: Of the calibration's speller; empty if it had none.

    Raises:
        P300EdgeError: If the bundle cannot stream, or the source lacks its channels or rate.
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
        self._bundle = bundle
        front_end = self.front_end = bundle.front_end
        self.channels, self.rate_hz, self.layout = (
            front_end.channels,
            front_end.rate_hz,
            bundle.layout,
        )
        _check_streams(bundle, engine)
        if rate_hz is not None and not same_rate(rate_hz, self.rate_hz):
            raise wrong_rate(rate_hz, self.rate_hz)
        check_trigger_delay(trigger_delay_s)
        if not 0 <= history_s <= _MAX_HISTORY_S:
            raise P300EdgeError(f"history_s is {history_s}; give 0 to {_MAX_HISTORY_S:,} seconds")
        self._given = self.channels if channels is None else tuple(channels)
        self._columns = None if channels is None else channel_columns(self.channels, channels)
        self._delay_s, self._history = trigger_delay_s, round(history_s * self.rate_hz)
        self._engine = open_engine(bundle, engine)
        logit_scale = bundle.int8_graph().scales[-1]
        self._probability = bundle.calibration.probability(np.arange(-128, 128) * logit_scale)
        self.reset()

    @classmethod
    def load(cls, path: str | os.PathLike[str], engine: str = "numpy", **options: Any) -> Detector:
        """Opens a bundle's folder, and makes its detector.

        Args:
            path: The folder that `p300edge export --int8` wrote.
            engine, options: As for the class.

        Raises:
            P300EdgeError: As `Bundle.open` and the class do.
        """
        return cls(Bundle.open(path), engine, **options)

    @property
    def n_samples(self) -> int:
        """How many samples have been pushed, which is the index of the next."""
        return self._buffer.count

    @property
    def bad_electrodes(self) -> dict[str, str]:
        """The model's channels that are bad now, each with "flat", "railed" or "loose"."""
        faults = zip(self.channels, self._buffer.electrodes().faults.tolist(), strict=True)
        return {name: flag_text(fault) for name, fault in faults if fault}

    @property
    def trouble(self) -> str:
        """Why the signal cannot be spelled from now, with the fix, in one line; or else empty."""
        electrodes = self._buffer.electrodes()
        if electrodes.wrong_scale:
            return (
                "most channels are far smaller or larger than in the calibration; "
                "check the reference electrode, and that the samples are in microvolts"
            )
        if electrodes.too_few(electrodes.faults):
            return f"too few channels are left; check {', '.join(self.bad_electrodes)}"
        return ""

    def lead_off(self, channels: Iterable[str]) -> None:
        """Says which electrodes the amplifier reports as off, from the next sample on.

        They are bad until a later call leaves them out.

        Args:
            channels: Their names, as the model or `channels=` has them. Those of the source that
                the model does not read are ignored.

        Raises:
            P300EdgeError: If a name is unknown.
        """
        names = {channels} if isinstance(channels, str) else set(channels)
        if unknown := names - {*self.channels, *self._given}:
            raise P300EdgeError(
                f"lead_off() got the channel {min(map(repr, unknown))}; "
                f"choose from {', '.join(self._given)}"
            )
        given = self.channels if self._columns is None else [self._given[c] for c in self._columns]
        off = [not names.isdisjoint(pair) for pair in zip(self.channels, given, strict=True)]
        self._buffer.electrodes().lead_off(np.array(off))

    def reset(self) -> None:
        """Forgets all samples and markers, ready for a new stream."""
        span, delay = self.front_end.span, self.front_end.delay_samples
        reach = self._history + span + abs(delay) + BLOCK_ROWS
        self._clock = StreamClock(self.rate_hz, reach, max(1, span // 2))
        self._reach = reach + self._clock.patience
        self._buffer = EpochBuffer(self.front_end, self._reach + BLOCK_ROWS)
        self._markers = MarkerQueue(span + delay)
        self._timed: bool | None = None  # whether the stream has timestamps
        self._unit_check: UnitCheck | None = UnitCheck(self.front_end)
        self._rate_check: RateCheck | None = RateCheck(self.rate_hz)

    def mark(
        self, sample: int | None = None, code: int | None = None, *, time: float | None = None
    ) -> None:
        """Notes a stimulus, before or after its samples and in any order.

        Args:
            sample: Its sample's index, counted from the first one pushed.
            code: Which row, column or item flashed. It comes back in the `Flash`.
            time: In place of `sample`: its time in seconds, on the clock of the timestamps.

        Raises:
            P300EdgeError: Unless exactly one of `sample` and `time` is given, or if the time is on
                another clock.
        """
        code = None if code is None else as_whole(code, "code")
        oldest = max(0, self.n_samples - self._history)
        if sample is not None and time is None:
            if as_whole(sample, "sample") < 0:
                raise P300EdgeError(
                    f"a marker's sample is {sample}; count from 0, the first pushed"
                )
            delay = self.front_end.samples_in(self._delay_s)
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
        self._clock.gap()
        self._rate_check = self._rate_check and self._rate_check.after_gap()

    def push(self, chunk: ArrayLike, timestamps: ArrayLike | None = None) -> list[Flash]:
        """Takes the next samples.

        Args:
            chunk: Unfiltered EEG in microvolts, (n_samples, n_channels), of any length. NaN stands
                for a value that did not arrive.
            timestamps: Each sample's time in seconds, (n_samples,). Give them with every push of a
                stream, or with none.

        Returns:
            The flashes whose epochs are now complete, by onset.

        Raises:
            P300EdgeError: If the shape is wrong, or the start of the stream is in another unit or
                at another rate.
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
        """At the end of a stream: scores every waiting marker on the samples that have come.

        Returns:
            Their flashes, flagged "truncated" where the epoch is not complete.
        """
        self._place_markers(ending=True)
        return self._score(self._markers.take(math.inf))

    def logits_at(self, onsets: ArrayLike) -> np.ndarray:
        """Scores epochs of the recent past, as a search for the delay does. It changes nothing.

        Args:
            onsets: One or more samples, (n,), in the sense of `Flash.onset`.

        Returns:
            int8 (n,). What has not come, or is older than `history_s`, counts as zeros.
        """
        markers = (Marker(onset, 0, None, 0) for onset in np.asarray(onsets).tolist())
        return self._engine(np.array([self._cut(marker)[0] for marker in markers]))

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
            oldest = max(0, self._buffer.count - self._reach)
            self._markers.place(self._clock, oldest, self._clock.settled, ending=ending)

    def _due(self) -> list[Flash]:
        self._place_markers(ending=False)
        # A flash waits while the clock cannot yet tell a loss within its epoch from a delay.
        count = self._clock.settled if self._timed else self._buffer.count
        return self._score(self._markers.take(count))

    def _score(self, markers: list[Marker]) -> list[Flash]:
        if not markers:
            return []
        epochs, flags = map(np.array, zip(*map(self._cut, markers), strict=True))
        logits = self._engine(epochs)
        evidence = flash_evidence(self._bundle, epochs, logits, flags)
        results = zip(markers, logits.tolist(), flags.tolist(), evidence.tolist(), strict=True)
        return [
            Flash(
                onset=int(marker.at),
                code=marker.code,
                logit=logit,
                probability=float(self._probability[logit + 128]),
                flag=flag_text(bits),
                evidence=nats,
                weighed=self.front_end.safeguarded,
            )
            for marker, logit, bits, nats in results
        ]

    def _cut(self, marker: Marker) -> tuple[np.ndarray, int]:
        onset = int(marker.at) + self.front_end.delay_samples
        oldest = max(marker.oldest, self._buffer.count - self._reach)
        epoch, flags = self._buffer.cut(onset, oldest)
        start, stop = self._buffer.held(onset, oldest)
        if self._timed and start < stop and self._clock.has_gap(start, stop):
            flags |= GAP
        return epoch, flags


def _check_streams(bundle: Bundle, engine: str) -> None:
    if bundle.graph is None:
        raise P300EdgeError(
            f"{bundle.path} holds only a float model, and streaming needs int8; "
            f"quantize it with: p300edge export --int8 --from {quoted(bundle.path)}"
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
