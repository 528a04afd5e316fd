"""Keeps a speller in step after flashes were missed.

LSL keeps nothing for a reader that is not yet connected. A speller that counts flashes would end
that selection late, and with it every later one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from p300edge.live.events import EndOfSelection, Event, Mark, Notice

_MIN_PAUSE_S = 1.0
_LAG_S = 0.5  # by which a marker may come late


class LateStart:
    """Watches the flashes from a connection to their first pause.

    If they began at once, and make no whole number of repetitions, the selection ends there.

    Args:
        now_s: The time of the connection, on any steady clock.
    """

    def __init__(self, now_s: float) -> None:
        self._heard_s = now_s
        self._marks: list[Mark] | None = []

    def watch(self, events: Sequence[Event], now_s: float) -> Iterator[Event]:
        """The events, with the end of a selection where one is needed."""
        for event in events:
            if isinstance(event, EndOfSelection):
                self._marks = None
            elif isinstance(event, Mark) and self._marks is not None:
                if (
                    self._marks
                    and (event.time or 0) - (self._marks[-1].time or 0) > self._pause_s()
                ):
                    yield from self._end()
                else:
                    self._marks.append(event)
                    self._heard_s = now_s
            yield event
        if self._marks is not None and now_s - self._heard_s > self._pause_s() + _LAG_S:
            yield from self._end()

    def _pause_s(self) -> float:
        times = [mark.time or 0 for mark in (self._marks or [])[-9:]]
        return max(_MIN_PAUSE_S, 2.5 * float(np.median(np.diff(times))) if times[1:] else 0)

    def _end(self) -> Iterator[Event]:
        codes, self._marks = [mark.code for mark in self._marks or []], None
        counts = {codes.count(code) for code in set(codes)}
        # Two markers are a speller's items only if they are equally common; else they are classes.
        if len(counts) > 1 and (len(set(codes)) > 2 or max(counts) - min(counts) == 1):
            yield Notice("flashes were missed before the markers came; this pause ends a selection")
            yield EndOfSelection()
