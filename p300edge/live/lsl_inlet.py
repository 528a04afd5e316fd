"""An LSL inlet that finds its stream, and finds it again when it has been lost."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from p300edge.data.labels.marker_streams import is_unix_time, stamp_unit_s
from p300edge.data.labels.markers import marker_text
from p300edge.live.events import Event, Notice, import_extra
from p300edge.live.lsl_clocks import UnixLead
from p300edge.runtime.errors import P300EdgeError

SILENCE_S = 2.0
_RETRY_S = 0.08
_GLANCE_S = 0.02
_CONNECT_S = 3.0


class Inlet:
    """The stream of this name, or else the only one of this type.

    Args:
        kind: EEG or Markers.
        unix_lead: Converts stamps in Unix time. Streams that go together must share it.

    Attributes:
        info: The stream's full description, once it has been found.
        connections: How often it has been connected.
    """

    def __init__(self, name: str | None, kind: str, unix_lead: UnixLead | None = None) -> None:
        self._lsl = import_extra("pylsl", "lsl")
        self._errors = (self._lsl.util.LostError, self._lsl.util.TimeoutError)
        self._resolver = self._lsl.ContinuousResolver(forget_after=3.0)
        self._name, self._kind = name, kind
        self.unix_lead = unix_lead or UnixLead(self._lsl.local_clock)
        self._inlet: Any = None
        self._heard_at = self._tried_at = -math.inf
        self._is_silent = self._was_unix = False
        self._notices: list[Event] = []
        self.info: Any = None
        self.connections = 0

    def __str__(self) -> str:
        return "LSL stream " + (repr(self._name) if self._name else f"of type {self._kind}")

    def visible(self) -> str:
        """The streams on the network, for a message."""
        found = sorted({f"{info.name()!r} ({info.type()})" for info in self._resolver.results()})
        return ", ".join(found) or "none"

    def notices(self) -> list[Event]:
        """What has happened to the connection since the last call."""
        notices, self._notices = self._notices, []
        return notices

    def connect(self) -> bool:
        """Connects if there is a need, without waiting for a stream to appear."""
        now = time.monotonic()
        if now - self._tried_at >= _RETRY_S and (not self._inlet or self._is_quiet(now)):
            for info in self._candidates():
                # A sender whose network went down never says goodbye; it just starts anew.
                if self._inlet and info.created_at() <= self.info.created_at():
                    break
                if self._open(info):
                    break
            self._tried_at = time.monotonic()
        return self._inlet is not None

    def pull(self) -> tuple[list[list[Any]], np.ndarray]:
        """The samples that have come, and their times on this computer's LSL clock."""
        if self.connect():
            try:
                offset = self._inlet.time_correction(_CONNECT_S)
                rows, times = self._inlet.pull_chunk(timeout=0.0)
            except UnicodeDecodeError:
                self._notices.append(Notice(f"skipped text that is not UTF-8 in the {self}"))
            except self._errors:
                self._inlet = None
                self._fall_silent()
            else:
                self._note_arrival(len(times))
                return rows, self._local(np.array(times, np.float64), offset)
        return [], np.zeros(0)

    def close(self) -> None:
        """Lets go of the stream, and stops looking for it."""
        self._inlet = self._resolver = None

    def _local(self, stamps: np.ndarray, offset: float) -> np.ndarray:
        """`offset` is between two computers' LSL clocks, so it says nothing of Unix time."""
        if not len(stamps) or not is_unix_time(stamps[-1]):
            return stamps + offset
        if not self._was_unix:
            self._notices.append(Notice(f"the {self} is stamped in Unix time; converting it"))
        self._was_unix = True
        return stamps * stamp_unit_s(stamps[-1]) - self.unix_lead.seconds()

    def _is_quiet(self, now: float) -> bool:
        return now - self._heard_at > SILENCE_S

    def _note_arrival(self, n_samples: int) -> None:
        if n_samples:
            self._hear()
        elif self.info.nominal_srate() and self._is_quiet(time.monotonic()):
            self._fall_silent()

    def _hear(self) -> None:
        if self._is_silent:
            self._notices.append(Notice(f"the {self} is back"))
        self._heard_at, self._is_silent = time.monotonic(), False

    def _fall_silent(self) -> None:
        if not self._is_silent:
            self._notices.append(Notice(f"lost the {self}; waiting for it to return"))
        self._is_silent = True

    def _candidates(self) -> list[Any]:
        """The newest first. A name may be that of streams of several types."""
        found = self._resolver.results()
        if self._kind == "Markers" and not self._inlet:
            # The resolver asks only twice a second, and every flash until then would be lost.
            found = [*found, *self._lsl.resolve_streams(_GLANCE_S)]
        named = [info for info in found if self._name in (None, info.name())]
        typed = [info for info in named if info.type().casefold() == self._kind.casefold()]
        if self._kind == "Markers":  # BCI Essentials has `BCI_Essentials_Markers`, say
            typed = typed or [info for info in named if "marker" in info.type().casefold()]
        if self.info is not None:
            typed = [info for info in named if info.type() == self.info.type()]
        elif self._name and not typed:
            other_kind = "markers" if self._kind == "EEG" else "eeg"
            typed = [info for info in named if info.type().casefold() != other_kind]
        if len(names := sorted({repr(info.name()) for info in typed})) > 1:
            flag = "--lsl" if self._kind == "EEG" else "--markers"
            raise P300EdgeError(
                f"there are several LSL streams of type {self._kind}: {', '.join(names)}; "
                f"choose one with {flag}"
            )
        return sorted(typed, key=lambda info: -info.created_at())

    def _open(self, found: Any) -> bool:
        inlet = self._lsl.StreamInlet(found, recover=False)
        try:
            inlet.open_stream(_CONNECT_S)  # first, since nothing is kept for us until then
            info = inlet.info(_CONNECT_S)
            inlet.time_correction(_CONNECT_S)
        except self._errors:
            return False
        if self.info is not None and _shape(info) != _shape(self.info):
            raise P300EdgeError(f"the {self} came back with other channels or rate; start again")
        self._inlet, self.info, self._name = inlet, info, info.name()
        self.connections += 1
        self._hear()
        return True


def channel_field(info: Any, field: str) -> list[str]:
    """Each channel's label or unit; empty unless the description has one entry for each."""
    values, channel = [], info.desc().child("channels").child("channel")
    while not channel.empty():
        values.append(marker_text(channel.child_value(field)))
        channel = channel.next_sibling("channel")
    return values if len(values) == info.channel_count() else []


def _shape(info: Any) -> tuple[Any, ...]:
    fields = channel_field(info, "label"), channel_field(info, "unit")
    return info.channel_count(), info.nominal_srate(), fields
