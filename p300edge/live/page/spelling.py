"""The stage of free spelling."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from p300edge.data.labels.layouts import USUAL_LAYOUT
from p300edge.live.events import Event, LiveSource, Notice
from p300edge.live.page.presentation import (
    BACKSPACE,
    SPEAK,
    SPELLING_LAYOUT,
    flash_order,
    symbols_of,
)
from p300edge.live.page.sitting import Sitting
from p300edge.live.page.transcript import Transcript
from p300edge.live.recorder import ShownMark
from p300edge.live.session import ElectrodeNotice, Result, Session, WarningNotice
from p300edge.live.settings import SpellerSettings, new_speller, start_session
from p300edge.live.wearer import SimulatedWearer
from p300edge.runtime.bundle import Bundle, Layout
from p300edge.runtime.speller import ALL_FLAGGED, IDLE, NO_CHANNELS, UNSURE, Decision

_BUTTONS = {"backspace": BACKSPACE, "speak": SPEAK}
_LAST_FLASH_S = 0.4  # for news of the flashes that were under way when the page was halted
_SHOWN_CHARACTERS = 200
_INVITATION = "Look at a symbol and count its flashes. To rest, look away."
_NO_CHOICE = {
    IDLE: "Resting. Look at a symbol whenever you are ready.",
    UNSURE: "Not sure which you meant. Please try again.",
    ALL_FLAGGED: "Nothing was chosen: the signal kept breaking up.",
    NO_CHANNELS: "Nothing can be chosen: too few electrodes work.",
}
_USUAL_WISH = "HELLO"


@dataclass(frozen=True)
class SpellingPlan:
    """All that spelling needs but a bundle. `wish` is what a simulated wearer sets out to spell."""

    source: LiveSource
    settings: SpellerSettings
    trigger_delay_s: float
    wish: list[str]

    def session(self, bundle: Bundle) -> Session:
        """For the samples as a `Sitting` gives them."""
        return start_session(bundle, self.source, self.settings, "numpy", self.trigger_delay_s)


def spelling_layout(bundle: Bundle | None) -> Layout:
    """That of the bundle's calibration, unless it is the usual matrix or only numbers its items."""
    layout = bundle.layout if bundle else ()
    is_own = layout != USUAL_LAYOUT and not all(symbol.isdecimal() for symbol, _ in layout)
    return layout if is_own else SPELLING_LAYOUT


def plan_spelling(
    source: LiveSource,
    wearer: SimulatedWearer | None,
    settings: SpellerSettings,
    trigger_delay_s: float,
) -> SpellingPlan:
    """Refuse now the settings that no bundle could spell with."""
    source = replace(source, to_uv=1.0, ends_selections=True)
    new_speller(settings.layout, settings, source, source.rate_hz or 0)
    symbols = [symbol for symbol, _ in settings.layout]
    wish = list(_USUAL_WISH) if set(_USUAL_WISH) <= set(symbols) else symbols[:3]
    if wearer and (text := wearer.settings.text) is not None:
        wish = symbols_of(text, settings.layout) if text else []
    return SpellingPlan(source, settings, trigger_delay_s, wish)


class Spelling:
    """Selections, one after another, until the sitting is stopped.

    Args:
        session: With a speller whose selections end only when it is told.
        wish: The symbols that a simulated wearer sets out to spell.
    """

    def __init__(self, sitting: Sitting, session: Session, wish: Sequence[str]) -> None:
        assert session.speller
        self._sitting, self._session, self._wish = sitting, session, list(wish)
        self._repetitions = session.speller.repetitions
        self._transcript = Transcript()
        self._selection: int | None = None  # the one that takes flashes
        self._is_open = False  # whether it may still choose
        self._n_spoken = 0

    def run(self) -> None:
        """Spell. It ends only by raising `Stopped`."""
        sitting = self._sitting
        sitting.commands.clear()
        symbols = {symbol for symbol, _ in sitting.presentation.layout}
        if symbols >= set(_USUAL_WISH) and (missing := sorted({BACKSPACE, SPEAK} - symbols)):
            sitting.notify(f"this layout has no {' or '.join(missing)}; --matrix can add that")
        if sitting.wearer and self._wish:
            sitting.post(
                f"the simulated wearer wants to spell {' '.join(self._wish)}, and then rest"
            )
        sitting.page.show(stage="spell", status=_INVITATION, text={"line": "", "spoken": ""})
        try:
            with sitting.feeding(self._take):
                while True:
                    self._select()
        finally:
            sitting.text = self._transcript.lines()

    def _select(self) -> None:
        sitting = self._sitting
        self._direct_wearer()
        self._selection, self._is_open = sitting.next_selection(None), True
        order = flash_order(sitting.presentation.codes, self._repetitions, sitting.rng)
        sitting.flash(order, until=lambda: not self._is_open)
        sitting.wait(_LAST_FLASH_S)
        self._selection = None
        sitting.wait_until(lambda: not self._session.n_waiting)
        self._act(self._session.end_selection())

    def _take(self, events: list[Event]) -> None:
        current = (
            event
            for event in events
            if not isinstance(event, ShownMark) or event.selection == self._selection
        )
        self._act(self._session.take(current))
        while self._sitting.commands:
            # The wearer will want another symbol now, so the evidence so far is dropped.
            if symbol := _BUTTONS.get(self._sitting.commands.popleft()):
                self._choose(symbol)

    def _act(self, results: Iterable[Result]) -> None:
        for result in results:
            if isinstance(result, ElectrodeNotice):
                self._sitting.faults = self._session.bad_electrodes
                self._sitting.note(result.text)
                if result.is_trouble:
                    self._sitting.post(result.text)
            elif isinstance(result, WarningNotice):
                self._sitting.notify(result.text)
                self._sitting.summary.append(f"Warning: {result.text}")
            elif isinstance(result, Notice):
                self._sitting.notify(result.text)
            elif isinstance(result, Decision) and self._is_open:
                self._decide(result)

    def _decide(self, decision: Decision) -> None:
        if decision.symbol is not None:
            self._choose(decision.symbol)
            return
        self._is_open = False
        self._sitting.page.show(choice=None, status=_NO_CHOICE[decision.reason])

    def _choose(self, symbol: str) -> None:
        self._is_open = False
        page, transcript = self._sitting.page, self._transcript
        if said := transcript.choose(symbol):
            self._n_spoken += 1
            page.show(speech={"id": self._n_spoken, "text": said})
        text = {"line": transcript.text[-_SHOWN_CHARACTERS:], "spoken": transcript.last_spoken}
        page.show(choice=symbol, status=_INVITATION, text=text)

    def _direct_wearer(self) -> None:
        """A simulated wearer deletes its mistakes, if it can, and rests when it has done."""
        wearer, typed = self._sitting.wearer, self._transcript.symbols
        if not wearer:
            return
        keys = dict(self._sitting.presentation.layout)
        if typed != self._wish[: len(typed)] and BACKSPACE in keys:
            wearer.attended = keys[BACKSPACE]
        else:
            wearer.attended = keys[self._wish[len(typed)]] if len(typed) < len(self._wish) else ()
