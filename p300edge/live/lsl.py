"""Lab Streaming Layer: EEG and markers in, results out."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

import numpy as np

from p300edge.data.channels import default_names
from p300edge.data.units import MICROVOLTS, parse_unit
from p300edge.live.events import POLL_S, Event, LiveSource, Notice, Samples, import_extra
from p300edge.live.lsl_clocks import UnixLead
from p300edge.live.lsl_inlet import Inlet, channel_field
from p300edge.live.lsl_late_start import LateStart
from p300edge.live.marker_codes import MarkerCodes
from p300edge.runtime.errors import P300EdgeError

_SETTLE_S = 0.5  # for every stream to answer, before one is taken for the only one
_DRAIN_S = 0.3  # an outlet that closes drops what it has not yet sent


class LslMarkers:
    """A marker stream, which may appear at any time. Its first channel is read.

    Args:
        name: Of the stream; None for the only one of markers.
        known: The markers of the calibration, and those that the user names.
        unix_lead: That of the EEG's inlet, if there is one.
    """

    def __init__(
        self, name: str | None, known: Sequence[str], unix_lead: UnixLead | None = None
    ) -> None:
        self._inlet, self._known = Inlet(name, "Markers", unix_lead), known
        self._codes, self._late_start = MarkerCodes(known), LateStart(0.0)
        self._has_waited = False

    def poll(self, *, unix_time: bool = False) -> list[Event]:
        """What has come since the last call, in LSL time or else in Unix time."""
        connections = self._inlet.connections
        rows, times = self._inlet.pull()
        events = self._inlet.notices()
        if self._inlet.connections > connections:
            self._codes = MarkerCodes(self._known, self._inlet.info.nominal_srate())
            self._late_start = LateStart(time.monotonic())
        if not connections and self._inlet.connections:
            events.insert(0, Notice(f"markers come from the {self._inlet}"))
        elif not connections and not self._has_waited:
            events.append(Notice(f"waiting for markers from an {self._inlet}"))
            self._has_waited = True
        if unix_time:
            times += self._inlet.unix_lead.seconds()
        flashes = self._codes.events([row[0] for row in rows], times.tolist(), more=True)
        return [*events, *self._late_start.watch(flashes, time.monotonic())]

    def close(self) -> None:
        """Lets go of the stream."""
        self._inlet.close()


@contextmanager
def lsl_source(
    name: str | None,
    markers_name: str | None,
    known_markers: Sequence[str],
    wait_s: float,
    *,
    markers: bool = True,
) -> Iterator[LiveSource]:
    """The streams of these names, or else the only ones of type EEG and Markers.

    With `markers=False` no marker stream is opened.
    """
    with ExitStack() as stack:
        lsl = import_extra("pylsl", "lsl")
        eeg = stack.enter_context(closing(Inlet(name, "EEG")))
        stream = None
        if markers:
            stream = stack.enter_context(
                closing(LslMarkers(markers_name, known_markers, eeg.unix_lead))
            )
        time.sleep(0 if name and markers_name else _SETTLE_S)
        deadline = time.monotonic() + wait_s
        while not eeg.connect():
            if time.monotonic() > deadline:
                raise P300EdgeError(
                    f"found no {eeg} in {wait_s:g} s (visible: {eeg.visible()}); start it, name "
                    "it with --lsl, or use --board or --replay"
                )
            time.sleep(POLL_S)
        if eeg.info.channel_format() == lsl.cf_string:
            raise P300EdgeError(f"the {eeg} carries text; name the EEG's stream with --lsl")
        labels, units = channel_field(eeg.info, "label"), channel_field(eeg.info, "unit")
        yield LiveSource(
            name=str(eeg),
            channels=tuple(labels) if any(labels) else default_names(eeg.info.channel_count()),
            rate_hz=eeg.info.nominal_srate() or None,
            polls=_polls(eeg, stream),
            now=lsl.local_clock,
            to_uv=np.array([MICROVOLTS[parse_unit(unit) or "uV"] for unit in units or [""]]),
        )


def _polls(eeg: Inlet, markers: LslMarkers | None) -> Iterator[list[Event]]:
    connections = eeg.connections
    while True:
        events = markers.poll() if markers else []
        rows, times = eeg.pull()
        events += eeg.notices()
        if rows:
            events.append(Samples(np.array(rows, float), times, eeg.connections != connections))
            connections = eeg.connections
        else:
            time.sleep(POLL_S)
        yield events


@contextmanager
def text_outlet(name: str | None) -> Iterator[Callable[[str], None]]:
    """A function that sends a line, to nowhere if there is no name."""
    if name is None:
        yield lambda text: None
        return
    if not name:
        raise P300EdgeError("the outlet's name is empty; give one")
    lsl = import_extra("pylsl", "lsl")
    # Its type is not Markers, so that nothing takes the results for stimuli.
    info = lsl.StreamInfo(name, "P300", 1, lsl.IRREGULAR_RATE, lsl.cf_string, f"p300edge {name}")
    outlet = lsl.StreamOutlet(info)
    yield lambda text: outlet.push_sample([text])
    if outlet.have_consumers():
        time.sleep(_DRAIN_S)
