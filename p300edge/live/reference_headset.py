"""The reference headset as a live source. It places the flashes itself, as it does when it spells
alone, so that a calibration recorded through it has the delay of its later use."""

from __future__ import annotations

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from p300edge.firmware_bridge import protocol
from p300edge.firmware_bridge.channel import Channel, Line
from p300edge.firmware_bridge.headset_link import HeadsetLink
from p300edge.firmware_bridge.protocol import MarkerEvent, NoteEvent, SampleEvent
from p300edge.firmware_bridge.serial_line import SerialLine
from p300edge.live.events import POLL_S, EndOfSelection, Event, LiveSource, Mark, Notice, Samples
from p300edge.live.lsl import LslMarkers
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import COUNTS_PER_UV

_NO_CODE = 2**16 - 1  # on the line, for a flash that has none or one too large
_PLACED_WITHIN_S = 3.5
_RECONNECT_S = 1.0


@contextmanager
def headset_source(
    port: str, markers_name: str | None, known_markers: Sequence[str], *, markers: bool = True
) -> Iterator[LiveSource]:
    """The headset at a serial port, PORT@BAUD or pyserial URL.

    Flashes come from an LSL stream, which may be named. With `markers=False` they come only
    through the source's `relay`.
    """
    with ExitStack() as stack:
        lsl = None
        if markers:
            lsl = stack.enter_context(closing(LslMarkers(markers_name, known_markers)))
        # Not time.time itself, which on Windows moves in steps of 16 ms.
        start_s = time.time() - time.perf_counter()
        headset = Headset(partial(SerialLine, port), port, lambda: start_s + time.perf_counter())
        yield stack.enter_context(closing(headset)).source(lsl)


@dataclass
class _Stretch:
    """Samples that came one after another: the headset's number for the first, and ours."""

    theirs: int
    ours: int
    length: int = 0


@dataclass(frozen=True)
class _Relayed:
    """A flash that the headset has yet to place, and how many selections had ended before it."""

    mark: Mark
    sent_s: float
    n_ends: int


class Headset:
    """Turns a headset's events into a source's, and connects again if the line is lost.

    Args:
        open_line: Opens the line to it.
        name: Of its port.
        now: Unix time in seconds, or any other clock if no marker comes from LSL.
    """

    def __init__(self, open_line: Callable[[], Line], name: str, now: Callable[[], float]) -> None:
        self._open_line, self._name, self._now = open_line, name, now
        self._line, self._link = self._connect()
        self._is_lost = False
        self._to_relay: deque[Mark | EndOfSelection] = deque()  # another thread may add to it
        self._relayed: dict[tuple[int, int], _Relayed] = {}
        self._n_ends = self._n_ends_told = 0
        self._stretches: deque[_Stretch] = deque(maxlen=1000)
        self._on_edge: bool | None = None
        self._count = 0

    def source(self, lsl: LslMarkers | None = None) -> LiveSource:
        """Its samples in microvolts, and its flashes by sample."""
        return LiveSource(
            name=f"headset at {self._name}",
            channels=self._link.channels,
            rate_hz=self._link.rate_hz,
            polls=(self._poll(lsl) for _ in itertools.count()),
            now=self._now,
            relay=self._to_relay.append,
        )

    def close(self) -> None:
        """Lets the headset go back to spelling on its own."""
        if not self._is_lost:
            with closing(self._line), suppress(P300EdgeError):
                self._link.stop()

    def _connect(self) -> tuple[Line, HeadsetLink]:
        with ExitStack() as stack:
            line = stack.enter_context(closing(self._open_line()))
            link = HeadsetLink(Channel(line, self._name, hasty=True), self._now)
            stack.pop_all()
        return line, link

    def _poll(self, lsl: LslMarkers | None) -> list[Event]:
        events: list[Event] = []
        for event in lsl.poll(unix_time=True) if lsl else ():
            if isinstance(event, Mark) and event.time is not None:
                self._to_relay.append(replace(event, time=event.time + self._now() - time.time()))
            elif isinstance(event, EndOfSelection):
                self._to_relay.append(event)
            else:
                events.append(event)
        if self._is_lost:
            return [*events, *self._reconnect()]
        try:
            self._relay()
            received = self._link.poll(POLL_S)
        except P300EdgeError:
            self._is_lost = True
            self._line.close()
            return [*events, Notice(f"lost the headset at {self._name}; trying to connect again")]
        events += [*self._translate(received), *self._unplaced()]
        n_ends = min((flash.n_ends for flash in self._relayed.values()), default=self._n_ends)
        return [*events, *self._ends(n_ends)]

    def _reconnect(self) -> list[Event]:
        time.sleep(_RECONNECT_S)
        try:
            line, link = self._connect()
        except P300EdgeError:
            return []
        if (link.channels, link.rate_hz) != (self._link.channels, self._link.rate_hz):
            line.close()
            raise P300EdgeError(f"another headset is at {self._name} now; start again")
        self._line, self._link, self._is_lost = line, link, False
        self._stretches.clear()
        return [Notice(f"the headset at {self._name} is back")]

    def _relay(self) -> None:
        while self._to_relay:
            mark = self._to_relay.popleft()
            if isinstance(mark, EndOfSelection):
                self._n_ends += 1
                continue
            code = mark.code if mark.code is not None and 0 <= mark.code < _NO_CODE else _NO_CODE
            time_s = self._now() if mark.time is None else mark.time
            display_us = self._link.flash(code, time_s)
            self._relayed[display_us, code] = _Relayed(mark, self._now(), self._n_ends)

    def _ends(self, n_ends: int) -> Iterator[Event]:
        """The end of a selection waits for the flashes before it, which the headset holds."""
        if n_ends > self._n_ends_told:
            self._n_ends_told = n_ends
            yield EndOfSelection()

    def _unplaced(self) -> Iterator[Event]:
        deadline_s = self._now() - _PLACED_WITHIN_S
        for key, flash in list(self._relayed.items()):
            if flash.sent_s < deadline_s:
                del self._relayed[key]
                code = flash.mark.code
                yield Notice(f"lost a flash with code {code}: the headset did not place it")

    def _translate(self, received: list[protocol.Event]) -> Iterator[Event]:
        samples: list[SampleEvent] = []
        for event in received:
            if isinstance(event, SampleEvent):
                samples.append(event)
            elif isinstance(event, MarkerEvent):
                yield from self._samples(samples)
                samples = []
                yield from self._mark(event)
            elif isinstance(event, NoteEvent):
                yield Notice(f"the headset says: {event.text}")
        yield from self._samples(samples)

    def _samples(self, samples: list[SampleEvent]) -> Iterator[Event]:
        """Cuts them where some were lost, in the headset or on the line, or a lead came off."""
        gaps = [self._number(sample) for sample in samples]
        cuts = [
            i
            for i, sample in enumerate(samples)
            if not i or gaps[i] or sample.lead_off != samples[i - 1].lead_off
        ]
        counts = np.array([sample.counts for sample in samples])
        signal_uv = np.where(counts == protocol.MISSING, np.nan, counts / COUNTS_PER_UV)
        for start, stop in itertools.pairwise([*cuts, len(samples)]):
            off = tuple(c for c in range(counts.shape[1]) if samples[start].lead_off >> c & 1)
            yield Samples(signal_uv[start:stop], after_gap=gaps[start], lead_off=off)

    def _number(self, sample: SampleEvent) -> bool:
        """Counts a sample, and returns whether it follows a gap."""
        last = self._stretches[-1] if self._stretches else None
        follows = last is not None and sample.number == (last.theirs + last.length) % 2**32
        if not follows:
            self._stretches.append(_Stretch(sample.number, self._count))
        self._stretches[-1].length += 1
        self._count += 1
        return self._count > 1 and (sample.after_gap or not follows)

    def _mark(self, marker: MarkerEvent) -> Iterator[Event]:
        if marker.on_edge != self._on_edge:
            self._on_edge = marker.on_edge
            timer = "its trigger's edges" if marker.on_edge else "the display's clock"
            yield Notice(f"the headset times the flashes by {timer}")
        for stretch in reversed(self._stretches):
            if (within := (marker.onset - stretch.theirs) % 2**32) < stretch.length:
                mark = Mark(None if marker.code == _NO_CODE else marker.code)
                if flash := self._relayed.pop((marker.display_us, marker.code), None):
                    mark = flash.mark
                    yield from self._ends(flash.n_ends)
                yield replace(mark, sample=stretch.ours + within, time=None)
                return
