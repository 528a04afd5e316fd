"""Takes a source's events through a detector and a speller."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from p300edge.live.events import EndOfRun, EndOfSelection, Event, LiveSource, Mark, Notice, Samples
from p300edge.runtime.delay import DelayWatcher
from p300edge.runtime.detector import Detector
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.flash import Flash
from p300edge.runtime.speller import Decision, Speller
from p300edge.runtime.streaming.plausibility import UnitError

Result = Flash | Decision | Notice
_MARKER_LAG_S = 0.5


class WarningNotice(Notice):
    """Something that spoils the results until the user mends it."""


@dataclass(frozen=True)
class ElectrodeNotice(Notice):
    """The bad electrodes have changed. `is_trouble` says that nothing can be spelled now."""

    is_trouble: bool


class Session:
    """One run of `p300edge stream`, or the spelling of `p300edge spell`.

    Attributes:
        seconds: The length of the signal so far.
        warnings: What the user should know before relying on it.
        bad_electrodes, trouble: The detector's, after the latest samples.
    """

    def __init__(
        self,
        source: LiveSource,
        detector: Detector,
        speller: Speller | None,
        warnings: Sequence[str] = (),
        trigger_delay_s: float = 0.0,
    ) -> None:
        self.source, self.speller, self._detector = source, speller, detector
        self.warnings = warnings
        self._delay = speller and DelayWatcher(detector, speller.layout, trigger_delay_s)
        self.bad_electrodes: dict[str, str] = {}
        self.trouble = ""
        self._lead_off: tuple[int, ...] = ()
        self._waiting: deque[Mark] = deque()  # of the flashes that have yet to be scored
        self._last_flash_s: float | None = None
        self.seconds = 0.0

    @property
    def n_waiting(self) -> int:
        """How many flashes have yet to be scored."""
        return len(self._waiting)

    def electrodes_text(self) -> str:
        """What is wrong with the electrodes now, in one line; empty if nothing is."""
        faults = ", ".join(f"{name} is {fault}" for name, fault in self.bad_electrodes.items())
        return self.trouble or (faults and f"the electrode {faults}")

    def take(self, events: Iterable[Event]) -> Iterator[Result]:
        """What follows from these events, in order."""
        for event in events:
            match event:
                case Samples():
                    yield from self._push(event)
                case Mark():
                    yield from self._mark(event)
                case Notice():
                    yield event
                case EndOfSelection() if self._waiting:
                    self._waiting[-1] = replace(self._waiting[-1], ends_selection=True)
                case EndOfSelection():
                    yield from self.end_selection()
                case EndOfRun():
                    yield from self._spell(self._detector.flush())
                    yield from self.end_selection()
                    self._detector.reset()

    def end_selection(self) -> Iterator[Result]:
        """The selection's decision, unless it has had one."""
        if self._delay:
            self._delay.end_selection()
        if self.speller and (decision := self.speller.finish()):
            yield decision

    def interrupt(self) -> list[Flash]:
        """The flashes that were under way. A selection that was cut short is not decided."""
        return self._detector.flush()

    def _push(self, samples: Samples) -> Iterator[Result]:
        if samples.after_gap:
            self._detector.gap()
        if samples.lead_off != self._lead_off:
            self._lead_off = samples.lead_off
            self._detector.lead_off(self.source.channels[column] for column in self._lead_off)
        try:
            flashes = self._detector.push(samples.signal * self.source.to_uv, samples.times)
        except UnitError as error:
            raise P300EdgeError(f"{error}; --unit names their unit") from None
        self.seconds += len(samples.signal) / self._detector.rate_hz
        yield from self._check_electrodes()
        yield from self._spell(flashes)
        if self._delay and (warning := self._delay.poll()):
            yield WarningNotice(warning)
        # The speller itself would notice a pause only at the next selection's first flash.
        is_quiet = self._last_flash_s is not None and not self._waiting
        if self.speller and self.speller.pause_samples and is_quiet:
            pause_s = self.speller.pause_samples / self._detector.rate_hz
            if self.seconds - (self._last_flash_s or 0) > pause_s + _MARKER_LAG_S:
                yield from self.end_selection()

    def _check_electrodes(self) -> Iterator[Result]:
        bad, trouble = self._detector.bad_electrodes, self._detector.trouble
        if (bad, trouble) != (self.bad_electrodes, self.trouble):
            self.bad_electrodes, self.trouble = bad, trouble
            text = self.electrodes_text() or "every electrode is good again"
            yield ElectrodeNotice(text, is_trouble=bool(trouble))

    def _mark(self, mark: Mark) -> Iterator[Result]:
        try:
            self._detector.mark(mark.sample, mark.code, time=mark.time)
        except P300EdgeError as error:
            if self._last_flash_s is None:
                raise
            yield Notice(f"dropped a marker: {error}")  # one stray must not end a working session
        else:
            ends = mark.ends_selection and self.source.ends_selections
            self._waiting.append(replace(mark, ends_selection=ends))

    def _spell(self, flashes: list[Flash]) -> Iterator[Result]:
        for flash in flashes:
            self._last_flash_s = self.seconds
            yield flash
            mark = self._waiting.popleft() if self._waiting else Mark(None)
            if self._delay and mark.shows is None:  # else its code is not one of the layout's
                self._delay.add(flash)
            if self.speller and (decision := self.speller.add(flash, shows=mark.shows)):
                yield decision
                if self._delay and not self.source.ends_selections:
                    self._delay.end_selection()
            if mark.ends_selection:
                yield from self.end_selection()
