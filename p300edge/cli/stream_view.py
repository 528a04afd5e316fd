"""The terminal view of a streaming session."""

from __future__ import annotations

import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from p300edge.cli.console import printable
from p300edge.live.session import Session
from p300edge.runtime.flash import Flash
from p300edge.runtime.speller import Decision

_REDRAW_S = 0.1
_BAR_CELLS = 20
_NO_DECISION = "[no decision]"


class View:
    """Holds the totals and the latest results, so it does not grow with the session."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._flashes: deque[Flash] = deque(maxlen=8)
        self._symbols: deque[str] = deque(maxlen=60)
        self._flags: Counter[str] = Counter()
        self._n_flashes, self._reason = 0, ""

    def add(self, result: Flash | Decision) -> None:
        """Count a flash, or add a symbol."""
        if isinstance(result, Decision):
            self._reason = result.reason
            self._symbols.append(
                _NO_DECISION if result.symbol is None else printable(result.symbol)
            )
        else:
            self._flashes.append(result)
            self._flags.update(filter(None, result.flag.split("+")))
            self._n_flashes += 1

    def summary(self) -> str:
        """One line, for when the session has ended."""
        return self._totals() + (f"; spelled {self._spelled()}" if self._symbols else "")

    def text(self) -> str:
        """The whole view."""
        lines = [printable(self._session.source.name), self._totals()]
        lines += [printable(self._session.electrodes_text()), "   onset  code  logit"]
        for flash in self._flashes:
            code = "" if flash.code is None else flash.code
            bar = _bar(flash.probability)
            lines.append(f"{flash.onset:8} {code:>5} {flash.logit:6}  {bar}  {flash.flag}")
        if speller := self._session.speller:
            ranked = sorted(zip(speller.posterior(), speller.layout, strict=True), reverse=True)
            lines += ["", *(f"{printable(symbol):>21}  {_bar(p)}" for p, (symbol, _) in ranked[:3])]
            lines += ["", f"spelled: {self._spelled()}"]
            lines += [f"no decision: {self._reason}"] * bool(self._reason)
        return "\n".join(lines)

    @contextmanager
    def live(self) -> Iterator[Callable[[], None]]:
        """Gives a function that redraws the view, unless it has only just been drawn."""
        from rich.live import Live
        from rich.text import Text

        drawn_at = 0.0

        def redraw() -> None:
            nonlocal drawn_at
            if time.monotonic() - drawn_at > _REDRAW_S:
                screen.update(Text(self.text()), refresh=True)
                drawn_at = time.monotonic()

        with Live(auto_refresh=False, redirect_stderr=sys.stderr.isatty()) as screen:
            yield redraw
            screen.update(Text(self.text()))

    def _totals(self) -> str:
        flags = "".join(f", {count:,} {flag}" for flag, count in self._flags.most_common())
        return f"{self._session.seconds:,.0f} s of signal, {self._n_flashes:,} flashes{flags}"

    def _spelled(self) -> str:
        are_words = any(len(s) > 1 and s != _NO_DECISION for s in self._symbols)
        return (" " if are_words else "").join(self._symbols)


def _bar(probability: float) -> str:
    return f"{'#' * round(probability * _BAR_CELLS):.<{_BAR_CELLS}} {probability:4.0%}"
