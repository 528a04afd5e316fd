"""Joins a headset and the page: one loop, which every stage turns until it has what it needs."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from p300edge.data.recording import UNKNOWN
from p300edge.live.events import Event, LiveSource, Mark, Notice, Samples
from p300edge.live.page.electrode_watch import ElectrodeWatch, join_faults
from p300edge.live.page.flash_timing import FlashTiming
from p300edge.live.page.messages import Command, Presence
from p300edge.live.page.presentation import Presentation
from p300edge.live.page.server import Departure, PageEvent, PageServer, TimedFlash
from p300edge.live.recorder import Recorder, ShownMark
from p300edge.live.wearer import SimulatedWearer
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.shell import quoted

Consumer = Callable[[list[Event]], None]

_SILENCE_S = 2.0  # without a sample, after which flashing pauses
_LOOK_S = 1.0  # between two looks at the electrodes
_NOTICE_S = 30.0  # for which a notice stays under the board
_NOTICES_KEPT = 6
_SAME_CLOCK_S = 10.0


class Stopped(Exception):
    """The user has ended the sitting, or its source has ended."""


class Sitting:
    """A wearer's time in front of the page.

    Args:
        source: With a rate and a clock. Its own marks, if any, are not these flashes.
        note: Tells the terminal.
        is_interrupted: Whether the terminal has asked to stop.

    Attributes:
        commands: The buttons that are for the current stage to act on.
        faults: The bad electrodes that a detector has found, by name.
        text, summary: What was spelled, and what else there is to say at the end.
    """

    def __init__(
        self,
        source: LiveSource,
        presentation: Presentation,
        page: PageServer,
        wearer: SimulatedWearer | None,
        note: Callable[[str], None],
        is_interrupted: Callable[[], bool],
    ) -> None:
        assert source.rate_hz and source.now
        self.source, self.presentation, self.page, self.wearer = source, presentation, page, wearer
        self.rate_hz, self.now, self.note = source.rate_hz, source.now, note
        self.timing, self.rng = FlashTiming(), np.random.default_rng()
        self.commands: deque[str] = deque(maxlen=16)
        self.faults: dict[str, str] = {}
        self.text: list[str] = []
        self.summary: list[str] = []
        self._is_interrupted = is_interrupted
        self._watch = ElectrodeWatch(source.channels, source.rate_hz)
        self._consumers: list[tuple[Consumer, int]] = []  # each with the sample that it began at
        self._notices: deque[str] = deque(maxlen=_NOTICES_KEPT)
        self._codes = set(presentation.codes)
        self._targets: dict[int, Collection[int] | None] = {}  # of the latest selections
        self._n_samples = self._n_runs = self._n_shown = 0
        self._selection = -1
        self._stamp_s, self._age_s = -math.inf, 0.0  # of the latest sample, when it came
        self._heard_at = -math.inf
        self._looked_at = self._noticed_at = time.monotonic()
        self._is_present = self._is_paused = self._is_running = self._is_stopped = False
        self._hold = "page"
        page.show(
            stage="check",
            plan="",
            source=source.name,
            simulated=wearer is not None,
            presentation=presentation.as_json(),
            electrodes=[],
            faults=[],
            notices=[],
            hold=self._hold,
            run=None,
        )

    def begin(self, plan: str) -> None:
        """Show the electrodes and what is to come, until the warning has been acknowledged."""
        if not self._is_present:
            self.page.show(stage="check", plan=plan)
        self.wait_until(lambda: self._is_present and not self._is_silent())
        self._check_source()

    def wait_until(self, is_done: Callable[[], bool], at_most_s: float = math.inf) -> None:
        """Keep the samples flowing and the page served.

        Raises:
            Stopped: From here, as from every method that waits.
        """
        deadline = time.monotonic() + at_most_s
        while not is_done() and time.monotonic() < deadline:
            self._step()

    def wait(self, seconds: float) -> None:
        """Wait for the samples of the next seconds, however far behind the headset is."""
        until_s = self.now() + seconds
        most = self._n_samples + (seconds + _SAME_CLOCK_S) * self.rate_hz  # if a clock is set back
        self.wait_until(lambda: self._stamp_s >= until_s or self._n_samples >= most)

    def next_selection(self, target: Collection[int] | None) -> int:
        """Number a new selection. `target` has the codes of its cue, which label its flashes."""
        self._selection, self._n_shown = self._selection + 1, 0
        self._targets[self._selection] = target
        self._targets.pop(self._selection - 2, None)
        return self._selection

    def flash(self, codes: Sequence[int], until: Callable[[], bool] = lambda: False) -> None:
        """Have the page show the selection's flashes. After a pause it goes on where it was."""
        while self._n_shown < len(codes):
            if until():
                self._halt()
                break
            if not self._is_running and not self._hold:
                self._n_runs, self._is_running = self._n_runs + 1, True
                left = list(codes[self._n_shown :])
                self.page.show(
                    run={"id": self._n_runs, "selection": self._selection, "codes": left}
                )
            self._step()
        self._is_running = False

    @contextmanager
    def feeding(self, consumer: Consumer) -> Iterator[None]:
        """Give it the samples, in microvolts, and a `ShownMark` for each flash."""
        self._consumers.append((consumer, self._n_samples))
        try:
            yield
        finally:
            self._consumers.pop()

    @contextmanager
    def recording(self, header: Path) -> Iterator[None]:
        """Save the samples and flashes of the block in this new `.vhdr`, however the block ends."""
        channels, layout = self.source.channels, self.presentation.layout
        simulated = self.wearer is not None
        recorder = Recorder(header, channels, self.rate_hz, layout, self.now, simulated=simulated)
        try:
            with closing(recorder), self.feeding(recorder.take):
                yield
        finally:
            self.summary.append(recorder.summary())

    def suggest(self, purpose: str, *arguments: object) -> None:
        """Put a p300edge command in the summary, quoted for this system's shell."""
        self.summary.append(f"{purpose}: p300edge {quoted(*arguments)}")

    def notify(self, text: str) -> None:
        """Tell the page and the terminal."""
        self.note(text)
        self.post(text)

    def post(self, text: str) -> None:
        """Tell the page alone."""
        sentence = text[:1].upper() + text[1:]
        if sentence in self._notices:
            self._notices.remove(sentence)
        self._notices.append(sentence)
        self._noticed_at = time.monotonic()
        self.page.show(notices=list(self._notices), notice=sentence)

    def _step(self) -> None:
        events = [mark for event in self.page.events() for mark in self._hear(event)]
        polled = next(self.source.polls, None)
        for event in polled or ():
            if isinstance(event, Samples) and len(event.signal):
                events.append(self._received(event))
            elif isinstance(event, ShownMark):
                events.append(event)
            elif isinstance(event, Notice):
                self.notify(event.text)
        for consumer, first in self._consumers:
            consumer([_counted_from(first, event) for event in events])
        if polled is None:
            self.summary.append(f"The source, {self.source.name}, came to its end.")
        if polled is None or self._is_stopped or self._is_interrupted():
            raise Stopped
        self._update_hold()
        if time.monotonic() - self._looked_at > _LOOK_S:
            self._look()

    def _hear(self, event: PageEvent) -> Iterator[Event]:
        match event:
            case TimedFlash():
                yield from self._flashed(event)
            case Presence():
                self._is_present = event.acknowledged and event.visible
            case Departure():
                self._is_present = False
                self.note(f"the page has gone; open {self.page.url} to go on, or press Ctrl-C")
            case Command("stop"):
                self._is_stopped = True
            case Command("pause" | "resume"):
                self._is_paused = event.name == "pause"
            case Command():
                self.commands.append(event.name)
        self._update_hold()  # the page has cut its run short, even if it is back already

    def _flashed(self, timed: TimedFlash) -> Iterator[Event]:
        code, selection = timed.flash.code, timed.flash.selection
        if code not in self._codes or selection not in self._targets:
            return
        self._n_shown += selection == self._selection
        self.timing.add(timed)
        if self.wearer:
            self.wearer.see(code, timed.time_s)
        target = self._targets[selection]
        label = UNKNOWN if target is None else int(code in target)
        mark = ShownMark(code, time=timed.time_s, label=label, selection=selection)
        if self.source.relay:
            self.source.relay(mark)
        else:
            yield mark

    def _received(self, samples: Samples) -> Samples:
        # As it is saved, so that a saved session scores as it did live.
        with np.errstate(over="ignore"):
            signal_uv = (samples.signal * self.source.to_uv).astype(np.float32).astype(np.float64)
        times = samples.times
        if times is None and not self.source.relay:
            times = np.full(len(signal_uv), self.now())
        self._stamp_s = self.now() if times is None else times[-1]
        self._age_s = self.now() - self._stamp_s
        self._n_samples, self._heard_at = self._n_samples + len(signal_uv), time.monotonic()
        self._watch.add(signal_uv, samples.lead_off)
        return replace(samples, signal=signal_uv, times=times)

    def _check_source(self) -> None:
        """Before the first flash: what would spoil everything after it."""
        if (warning := self._watch.unit_warning()) and warning not in self._notices:
            self.notify(warning)
        if not abs(self._age_s) < _SAME_CLOCK_S:
            raise P300EdgeError(
                f"the timestamps of the {self.source.name} are {abs(self._age_s):,.0f} s from "
                "this computer's clock; have its program use LSL's clock, or Unix time"
            )

    def _update_hold(self) -> None:
        reasons = {
            "user": self._is_paused,
            "signal": self._is_silent(),
            "page": not self._is_present,
        }
        hold = next((reason for reason, holds in reasons.items() if holds), "")
        if hold != self._hold:
            self._hold = hold
            self._halt()
            self.page.show(hold=hold)

    def _is_silent(self) -> bool:
        return time.monotonic() - self._heard_at > _SILENCE_S

    def _halt(self) -> None:
        self._is_running = False
        self.page.show(run=None)

    def _look(self) -> None:
        self._looked_at = time.monotonic()
        electrodes = [] if self._is_silent() else self._watch.electrodes()
        self.page.show(faults=join_faults(electrodes, self.faults))
        if self._hold:  # only then are they on the screen
            self.page.show(electrodes=electrodes)
        if self._looked_at - self._noticed_at > _NOTICE_S:
            self.page.show(notice="")
        if not self._n_runs:
            self._check_source()


def _counted_from(first: int, event: Event) -> Event:
    if isinstance(event, Mark) and event.sample is not None:
        return replace(event, sample=event.sample - first)
    return event
