"""A headset that runs `p300_headset`: its samples and results, and the flashes it is told of."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

from p300edge.firmware_bridge import protocol
from p300edge.firmware_bridge.channel import Channel
from p300edge.firmware_bridge.protocol import Command, Event, Status
from p300edge.runtime.errors import P300EdgeError

_FIRST_SYNCS = 8
_SYNC_EVERY_S = 0.25
_LISTEN_EVERY_S = 1.0  # the headset stops sending after 5 s without one


class HeadsetLink:
    """Listens to a headset, and keeps it told of the display's clock. It needs no bundle.

    Args:
        channel: To the headset.
        now: The display's clock, in seconds.

    Attributes:
        channels: The names that its firmware was built with.
        rate_hz: Of the samples that it sends, which is its model's.
    """

    def __init__(self, channel: Channel, now: Callable[[], float]) -> None:
        self._channel, self._now = channel, now
        names = []
        for index in itertools.count():
            reply = channel.ask(Command.DESCRIBE, index)
            if reply.status != Status.OK:
                break
            self.rate_hz = int.from_bytes(reply.payload[:4], "little") / 1000
            names.append(protocol.read_text(reply.payload[4:]))
        if not names:
            raise P300EdgeError(
                f"the firmware on {channel.name} has no amplifier; flash the headset that "
                "`p300edge firmware` writes to extras/rp2040"
            )
        self.channels = tuple(names)
        self._synced_s = self._listened_s = -math.inf
        for _ in range(_FIRST_SYNCS):
            self._sync()

    def poll(self, timeout_s: float) -> list[Event]:
        """What it has sent, from the first call on. Call it several times a second."""
        if abs(self._now() - self._listened_s) >= _LISTEN_EVERY_S:
            self._listened_s = self._now()
            self._channel.ask(Command.LISTEN, 1)
        if abs(self._now() - self._synced_s) >= _SYNC_EVERY_S:
            self._sync()
        reports = self._channel.reports(timeout_s)
        return [e for report in reports for e in protocol.read_events(report, len(self.channels))]

    def flash(self, code: int, time_s: float) -> int:
        """Tells it of a flash at a time on `now`. Returns the `display_us` of its `MarkerEvent`."""
        self._channel.ask(Command.FLASH, _microseconds(time_s), code)
        return _microseconds(time_s)

    def stop(self) -> None:
        """Lets it go back to writing its symbols as text."""
        self._channel.ask(Command.LISTEN, 0)

    def _sync(self) -> None:
        self._synced_s = self._now()
        self._channel.ask(Command.CLOCK, _microseconds(self._synced_s))


def _microseconds(time_s: float) -> int:
    return round(time_s * 1e6) % 2**32
