"""Which live markers are flashes, and their codes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from p300edge.data.labels.markers import class_by_word, is_meant, marker_number, marker_text
from p300edge.live.events import Event, Mark, Notice

_MAX_NOTICES = 10


class MarkerCodes:
    """A flash is a number other than 0, a class's name, or a marker of the calibration.

    Its code is its number, or the number at its end, as in `target_7`.
    """

    def __init__(self, known: Iterable[str]) -> None:
        self._known = tuple(known)
        self._ignored: set[str] = set()
        self._held = "0"

    def event(
        self, marker: object, *, sample: int | None = None, time: float | None = None
    ) -> Iterator[Event]:
        text = marker_text(marker)
        number = marker_number(text)
        is_known = any(is_meant(known, text) for known in self._known)
        if number or is_known or class_by_word(text, whole=False) is not None:
            ending = re.search(r"(?<![0-9])([0-9]{1,6})\W*$", text)
            yield Mark(int(ending[1]) if number is None and ending else number, sample, time)
        elif number != 0 and text not in self._ignored and len(self._ignored) < _MAX_NOTICES:
            self._ignored.add(text)
            yield Notice(f"the marker {text[:60]!r} is not taken for a flash")

    def starts(self, values: Iterable[object]) -> Iterator[tuple[int, str]]:
        """In a channel that holds each marker for some samples: where each begins."""
        for row, text in enumerate(map(marker_text, values)):
            if text != self._held and text not in ("0", "", "nan"):
                yield row, text
            self._held = text
