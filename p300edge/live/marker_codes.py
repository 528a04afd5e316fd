"""Which live markers are flashes, and their codes, by the rules that files are read with."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator

from p300edge.data.labels.marker_streams import (
    AT_REST,
    MERGED_NOTE,
    GroupFlash,
    HeldMarkers,
    group_flash,
)
from p300edge.data.labels.markers import (
    could_be_flash,
    is_meant,
    marker_key,
    marker_number,
    marker_text,
    names_a_class,
    stimulus_code,
)
from p300edge.live.events import EndOfSelection, Event, Mark, Notice

_MAX_NOTICES = 10
_SAME_FLASH_S = 0.008  # a code and its class are sent one after the other
_MAX_WAITING = 256


class MarkerCodes:
    """Turns one stream's markers into flashes.

    A flash is a marker of the calibration, a marker of BCI Essentials, a number other than 0 or a
    class's name; but no response, cue, end or the like. Its code is its number, or the number at
    its end, as in `target_7`.

    Args:
        known: The markers of the calibration, and those that the user names.
        rate_hz: That the stream declares; 0 if it declares none.
    """

    def __init__(self, known: Iterable[str], rate_hz: float = 0.0) -> None:
        self._known, self._held = tuple(known), HeldMarkers(rate_hz)
        self._groups = _Groups()
        self._told: set[str] = set()
        self._last = Mark(None, time=-math.inf)
        self._kept: list[Event] = []

    def events(
        self, markers: Iterable[object], times_s: Iterable[float], *, more: bool = False
    ) -> list[Event]:
        """The flashes among the next markers, each with its time, and notices of the rest.

        With `more`, a last flash that has no code is kept for the next call, which may bring it.
        """
        events, self._kept = self._kept, []
        earlier = self._last
        for text, time in zip(map(marker_text, markers), times_s, strict=True):
            if not self._held.begins(text, time):
                if self._held.merged:
                    events += self._once(MERGED_NOTE)
                continue
            if group := group_flash(text):
                events += self._groups.marks(group, time)
            elif self._groups.in_use and marker_key(text) == "trial ends":
                events.append(EndOfSelection())
            elif self._is_flash(text):
                self._add(Mark(_code(text), time=time), events)
            elif text not in AT_REST:
                events += self._once(f"the marker {text[:60]!r} is not taken for a flash")
        if more and self._last is not earlier and self._last.code is None:
            at = events.index(self._last)
            events, self._kept = events[:at], events[at:]
        return events

    def _is_flash(self, text: str) -> bool:
        if marker_key(text) in map(marker_key, self._known):
            return True
        is_tagged = any(is_meant(known, text) for known in self._known)
        return could_be_flash(text) and bool(
            marker_number(text) or is_tagged or names_a_class(text)
        )

    def _add(self, mark: Mark, events: list[Event]) -> None:
        """A code and a class at one time are one flash, and so is a marker that is sent twice."""
        last = self._last
        if abs((mark.time or 0) - (last.time or 0)) <= _SAME_FLASH_S:
            if mark.code is None or mark.code == last.code:
                events += self._once("markers of one flash that come together are merged")
                return
            if last.code is None and last in events:
                events.remove(last)
        self._last = mark
        events.append(mark)

    def _once(self, text: str) -> Iterator[Notice]:
        if text not in self._told and len(self._told) < _MAX_NOTICES:
            self._told.add(text)
            yield Notice(text)


class _Groups:
    """The flashes of BCI Essentials, which wait until one shows whether items count from 0 or 1."""

    def __init__(self) -> None:
        self._first: int | None = None
        self._waiting: list[tuple[GroupFlash, float]] = []
        self._codes: dict[frozenset[int], int] = {}
        self.in_use = False

    def marks(self, flash: GroupFlash, time: float) -> list[Mark]:
        self.in_use = True
        self._waiting.append((flash, time))
        if 0 in flash.items:
            self._first = 0
        elif self._first is None and (flash.n_items in flash.items or self._has_seen_all()):
            self._first = 1
        if self._first is None:
            return []
        waiting, self._waiting = self._waiting, []
        return [
            Mark(
                self._codes.setdefault(group.items, len(self._codes) + 1),
                time=at,
                shows=tuple(sorted(item - self._first for item in group.items)),
            )
            for group, at in waiting
        ]

    def _has_seen_all(self) -> bool:
        """Whether the groups have begun to repeat, so that the first and last items never flash."""
        groups = [flash.items for flash, _ in self._waiting]
        return groups.count(groups[-1]) > 2 or len(groups) >= _MAX_WAITING


def _code(text: str) -> int | None:
    if marker_number(text) is not None:
        return stimulus_code(text)
    ending = re.search(r"(?<![0-9])([0-9]{1,6})\W*$", text)
    return int(ending[1]) if ending else None
