"""The rules for LSL marker streams, which are the same live and in XDF."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

AT_REST = ("0", "", "nan")
MERGED_NOTE = "markers that repeat the one a period before are merged"

_GROUP = re.compile(r"p300,[sm],([0-9]{1,4}),(-?[0-9]{1,4})((?:,[0-9]{1,4})+)", re.IGNORECASE)
_SLACK_S = 0.02  # by which a step may differ from the period, until the stream has kept it
_JITTER_S = 0.05  # of the stamps of a stream that really sends at its rate
_UNIX_S, _UNIX_MS = 1e9, 1e11


class GroupFlash(NamedTuple):
    """A marker of BCI Essentials, such as `p300,m,16,1,2,15,5`.

    Attributes:
        n_items: How many there are to choose from.
        target: The item that the wearer aims at; outside training, none that exists.
        items: Those that flash. Its current package counts them from 1, and older ones from 0.
    """

    n_items: int
    target: int
    items: frozenset[int]


def group_flash(marker: str) -> GroupFlash | None:
    """What a marker of BCI Essentials says; None for any other."""
    match = _GROUP.fullmatch(marker.replace(" ", ""))
    if match is None:
        return None
    return GroupFlash(int(match[1]), int(match[2]), frozenset(map(int, match[3][1:].split(","))))


class HeldMarkers:
    """Tells a marker that is held for some samples from one that is sent again.

    Many streams declare a rate, yet send only when something happens. So equal markers are one
    only if they come about one period apart.

    Attributes:
        merged: How many markers have only continued the one before.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz if rate_hz > 0 else math.nan
        self._marker, self._time_s, self._is_sampled = "", -math.inf, False
        self.merged = 0

    def begins(self, marker: str, time_s: float) -> bool:
        """Whether the stream's next sample begins a marker."""
        step_s = abs(time_s - self._time_s)
        slack_s = min(self._period_s / 2, _SLACK_S) + _JITTER_S * self._is_sampled
        early_s = self._period_s if step_s < _SLACK_S else slack_s  # a chunk comes all at once
        follows = -early_s <= step_s - self._period_s <= slack_s
        held = follows and (marker == self._marker or marker in AT_REST)
        self._marker, self._time_s, self._is_sampled = marker, time_s, follows
        self.merged += held and marker not in AT_REST
        return not held


def is_unix_time(stamp: float) -> bool:
    """Whether a stamp counts from 1970, as muse-lsl's do, and not from the computer's start."""
    return stamp > _UNIX_S


def stamp_unit_s(stamp: float) -> float:
    """The seconds in a unit of LSL stamps: old versions of BlueMuse count milliseconds."""
    return 1e-3 if stamp > _UNIX_MS else 1.0
