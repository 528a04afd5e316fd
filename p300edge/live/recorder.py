"""Saves a live source's samples, and the flashes placed among them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from p300edge.data.readers.recorded import flash_marker, header_line, selection_marker
from p300edge.data.recording import UNKNOWN
from p300edge.live.brainvision_writer import BrainVisionWriter
from p300edge.live.events import Event, Mark, Samples
from p300edge.runtime.bundle import Layout
from p300edge.runtime.clock import StreamClock

_AHEAD_S = 0.4  # of later samples, that help to place a flash
_PATIENCE_S = 0.7  # after which it is placed even so, while the clock still doubts a loss
_SYNC_S = 0.5
_HISTORY_S = 60.0  # how late the news of a flash may come


@dataclass(frozen=True)
class ShownMark(Mark):
    """A flash of the page. `label` and `selection` are as in `Flashes`."""

    label: int = UNKNOWN
    selection: int = 0


class Recorder:
    """Writes one recording. A process that is killed loses under a second of its flashes.

    Args:
        header: The `.vhdr` to write, which must not exist.
        now: Reads the clock of the samples' times, in seconds.
    """

    def __init__(
        self,
        header: Path,
        channels: Sequence[str],
        rate_hz: float,
        layout: Layout,
        now: Callable[[], float],
        *,
        simulated: bool = False,
    ) -> None:
        comment = header_line(layout, simulated=simulated)
        self._writer = BrainVisionWriter(header, channels, rate_hz, comment)
        self._header, self._rate_hz, self._now = header, rate_hz, now
        self._clock = StreamClock(rate_hz, self._samples(_HISTORY_S), self._samples(_AHEAD_S))
        self._waiting: deque[ShownMark] = deque()
        self._settled = self._synced = 0  # samples whose gaps are written; that are on the disk
        self._selection = self._last_onset = UNKNOWN
        self._n_flashes = self._n_lost = self._n_gaps = 0

    def take(self, events: Iterable[Event]) -> None:
        """Take `Samples` in microvolts, and `ShownMark`s in order, by time or by sample."""
        for event in events:
            if isinstance(event, ShownMark):
                time = None if event.time is None else self._clock.steady(event.time)
                self._waiting.append(replace(event, time=time))
            elif isinstance(event, Samples) and len(event.signal):
                self._add(event)
                self._settle(ending=False)
        if self._writer.n_samples - self._synced >= self._samples(_SYNC_S):
            self._synced = self._writer.n_samples
            self._writer.sync()

    def close(self) -> None:
        """Write what is waiting. A recording with no flash is of no use, and is deleted."""
        try:
            self._settle(ending=True)
        finally:
            self._writer.close(keep=self._n_flashes > 0)

    def summary(self) -> str:
        """What was saved, once it is closed."""
        if not self._n_flashes:
            return "No flash was recorded, so nothing was saved."
        seconds = self._writer.n_samples / self._rate_hz
        text = f"Saved {self._n_flashes:,} flashes and {seconds:,.0f} s of EEG in {self._header}."
        if self._n_gaps:
            text += f" The signal has {self._n_gaps:,} gap{'s' * (self._n_gaps > 1)}."
        if n_left_out := self._n_lost + len(self._waiting):
            text += f" Left out, since their samples never came: {n_left_out:,} more."
        return text

    def _add(self, samples: Samples) -> None:
        count = self._writer.n_samples
        self._writer.add_samples(samples.signal)
        if not count:
            age_s = 0 if samples.times is None else self._now() - samples.times[0]
            began = datetime.now(UTC) - timedelta(seconds=age_s if abs(age_s) < _HISTORY_S else 0)
            self._writer.add_marker("New Segment", "", 0, began)
        if samples.times is not None:
            if samples.after_gap:
                self._clock.gap()
            self._clock.append(samples.times)
        elif samples.after_gap and count:
            self._write_gap(count)

    def _settle(self, *, ending: bool) -> None:
        """Write the gaps and the flashes that can now be placed."""
        stop = self._clock.settled
        if ending and not math.isnan(self._clock.first):
            stop = self._writer.n_samples
        if stop > self._settled and self._clock.has_gap(self._settled, stop):
            for sample in range(self._settled, stop):
                if self._clock.has_gap(sample, sample + 1):
                    self._write_gap(sample)
        self._settled = max(self._settled, stop)
        while self._waiting and (onset := self._place(self._waiting[0], ending)) is not None:
            self._write_flash(self._waiting.popleft(), onset)

    def _place(self, mark: ShownMark, ending: bool) -> int | None:
        """Its sample, as the detector finds it; `UNKNOWN` if that was lost; None if not yet."""
        clock, count = self._clock, self._writer.n_samples
        if mark.sample is not None:
            return mark.sample if mark.sample < count else None
        if mark.time is None or not mark.time <= clock.now:
            return None
        reached = clock.reached(mark.time, max(0, count - self._samples(_HISTORY_S)))
        is_overdue = count - reached >= self._samples(_PATIENCE_S)
        if clock.needed(reached) > clock.settled and not is_overdue and not ending:
            return None
        onset = clock.locate(mark.time, reached)
        return UNKNOWN if not 0 <= onset < count or clock.has_gap(onset, onset + 1) else onset

    def _samples(self, seconds: float) -> int:
        return round(seconds * self._rate_hz)

    def _write_gap(self, sample: int) -> None:
        self._writer.add_marker("New Segment", "", sample)
        self._n_gaps += 1

    def _write_flash(self, mark: ShownMark, onset: int) -> None:
        if onset <= self._last_onset or mark.code is None:
            self._n_lost += 1
            return
        if mark.selection != self._selection:
            self._selection = mark.selection
            self._writer.add_marker(*selection_marker(mark.selection), onset)
        self._writer.add_marker(*flash_marker(mark.code, mark.label), onset)
        self._n_flashes, self._last_onset = self._n_flashes + 1, onset
