"""Markers that wait for their samples."""

from __future__ import annotations

import heapq
import itertools
import math
from typing import NamedTuple

from p300edge.runtime.clock import StreamClock
from p300edge.runtime.errors import P300EdgeError

MAX_WAITING = 2**18  # nine hours of flashes, at eight a second
SAME_CLOCK_S = 600.0
_UNIX_TIME_S = 1e9


class Marker(NamedTuple):
    """Ordered by `at`, a sample or a time. It is late for any sample before `oldest`."""

    at: float
    order: int
    code: int | None
    oldest: int


class MarkerQueue:
    """Gives markers back by onset, each once its epoch of `span` samples is complete."""

    def __init__(self, span: int) -> None:
        self._span = span
        self._by_sample: list[Marker] = []
        self._by_time: list[Marker] = []
        self._order = itertools.count()
        self._horizon = -math.inf  # the latest time that has been accepted
        self._needed = 0  # the samples that the earliest time is known to wait for

    @property
    def has_times(self) -> bool:
        """Whether any marker has yet to be turned from a time into a sample."""
        return bool(self._by_time)

    def add_sample(self, onset: int, code: int | None, oldest: int) -> None:
        """Queues a marker by its sample."""
        self._add(self._by_sample, Marker(onset, next(self._order), code, oldest))

    def add_time(self, time: float, code: int | None, oldest: int, clock: StreamClock) -> None:
        """Queues a marker by its time, unless that is on another clock than the samples'."""
        if not math.isnan(clock.now):
            self._check_clock(time, clock.first, clock.now)
        self._add(self._by_time, Marker(time, next(self._order), code, oldest))
        self._needed = 0

    def check_early_times(self, first: float) -> None:
        """Judges the markers that came before any timestamp, and drops those on another clock."""
        kept, errors = [], []
        for marker in sorted(self._by_time):
            try:
                self._check_clock(marker.at, first, first)
                kept.append(marker)
            except P300EdgeError as error:
                errors.append(error)
        self._by_time = kept
        if errors:
            raise P300EdgeError(f"{errors[0]} (markers dropped: {len(errors)})")

    def place(self, clock: StreamClock, oldest: int, count: int, *, ending: bool = False) -> None:
        """Turns times into samples, once enough have come; or all of them, if `ending`.

        The clock has settled `count` samples, and those from `oldest` on are held.
        """
        if count < self._needed and not ending:
            return
        while self._by_time and (ending or self._by_time[0].at <= clock.now):
            marker = self._by_time[0]
            reached = clock.reached(marker.at, max(marker.oldest, oldest))
            if clock.needed(reached) > count and not ending:
                self._needed = clock.needed(reached)
                return
            heapq.heappop(self._by_time)
            heapq.heappush(self._by_sample, marker._replace(at=clock.locate(marker.at, reached)))

    def take(self, count: float) -> list[Marker]:
        """The markers whose epoch lies within the first `count` samples."""
        due = []
        while self._by_sample and self._by_sample[0].at + self._span <= count:
            due.append(heapq.heappop(self._by_sample))
        return due

    def _add(self, heap: list[Marker], marker: Marker) -> None:
        if len(self._by_sample) + len(self._by_time) >= MAX_WAITING:
            raise P300EdgeError(
                f"{MAX_WAITING:,} markers are waiting for their samples; push() some, or flush()"
            )
        heapq.heappush(heap, marker)

    def _check_clock(self, time: float, first: float, now: float) -> None:
        """A whole session's markers may come ahead of it, each near to the one before."""
        if first - SAME_CLOCK_S <= time <= max(now, self._horizon) + SAME_CLOCK_S:
            self._horizon = max(self._horizon, time)
            return
        if abs(time / 1000 - now) < min(SAME_CLOCK_S, abs(time - now) / 10):
            cause = "the marker seems to be in milliseconds"
        elif time > 100 * _UNIX_TIME_S:
            cause = "the marker seems to be Unix time in milliseconds or less"
        elif time > _UNIX_TIME_S > now:
            cause = "the marker seems to be in Unix time and the samples in LSL time"
        elif now > _UNIX_TIME_S > time:
            cause = "the samples seem to be in Unix time and the marker in LSL time"
        else:
            cause = "they seem to be on different clocks"
        raise P300EdgeError(
            f"a marker's time is {time:.3f} while the samples are at {now:.3f}: {cause}; "
            "give both in seconds, on one clock"
        )
