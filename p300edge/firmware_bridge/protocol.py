"""The messages of the serial protocol: the one definition for the host and the firmware."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, IntEnum
from struct import Struct, calcsize
from typing import Any, NamedTuple

VERSION = 1
IS_REPLY = 0x80
MISSING = -(2**31)  # in place of a count
TIMER_TICKS, CORE_CYCLES, EMULATED_TICKS = range(3)

# Every version keeps these headers, so that each side can name the other's version.
REQUEST_HEADER = Struct("<BBI")  # version, command, sequence number
REPLY_HEADER = Struct("<BBIBI")  # the same, then the status and the CRC of the weights in force


class Command(Enum):
    """A request: its number, its fixed fields, whether data follows, whether it needs `START`.

    The numbers count from 0, since they index the firmware's table.
    """

    IDENTIFY = 0, ""
    SELF_TEST = 1, ""
    TICKS = 2, ""
    LOAD_EPOCH = 3, "I", True
    RUN_EPOCH = 4, ""
    START = 5, ""
    PUSH = 6, "IBB", True, True
    MARK = 7, "IH", False, True
    FLUSH = 8, "", False, True
    LOAD_CODES = 9, "I", True, True
    LOAD_PRIOR = 10, "I", True, True
    SPELL = 11, "HHHIIB", False, True
    FINISH = 12, "", False, True
    UPLOAD = 13, "I", True
    COMMIT = 14, "II"

    def __init__(self, number: int, fields: str, data: bool = False, stream: bool = False) -> None:
        self.number, self.fields = number, "<" + fields
        self.takes_data, self.needs_stream = data, stream


class Status(IntEnum):
    """Those below 16 are the C's `p300_status`, and are about uploaded weights."""

    OK = 0
    BAD_ALIGNMENT = 1
    BAD_MAGIC = 2
    BAD_VERSION = 3
    BAD_FINGERPRINT = 4
    BAD_LENGTH = 5
    BAD_CRC = 6
    BAD_RANGE = 7
    OTHER_PROTOCOL = 16
    UNKNOWN_COMMAND = 17
    BAD_REQUEST = 18
    OUT_OF_STEP = 19
    NO_ROOM = 20
    NO_STORAGE = 21
    STORAGE_FAILED = 22
    SELF_TEST_FAILED = 23


@dataclass(frozen=True)
class Identity:
    """A board's answer to `IDENTIFY`.

    Attributes:
        fingerprint: Of the shape that its code was generated for.
        payload_bytes: The most that a request may carry.
        markers: How many may wait for their epochs.
        counter: `TIMER_TICKS`, `CORE_CYCLES` or `EMULATED_TICKS`.
        uploaded: Whether its weights came by upload, and not with the firmware.
    """

    fingerprint: int
    weights_bytes: int
    channels: int
    samples: int
    payload_bytes: int
    markers: int
    tick_hz: int
    counter: int
    uploaded: bool
    board: str


class FlashEvent(NamedTuple):
    onset: int
    code: int
    evidence_steps: int
    logit: int
    flags: int


class DecisionEvent(NamedTuple):
    probability_ppm: int
    best: int
    flashes: int
    chosen: bool


Event = FlashEvent | DecisionEvent
EPOCH_RESULT = Struct("<bI")  # logit, ticks
_IDENTITY = Struct("<7IB?")
_FLASH, _DECISION = 1, 2
_EVENTS = {_FLASH: (FlashEvent, Struct("<IHhbB")), _DECISION: (DecisionEvent, Struct("<IHH?"))}


def read_identity(payload: bytes) -> Identity:
    name = payload[_IDENTITY.size :].decode(errors="replace")
    fields: list[Any] = [*_IDENTITY.unpack_from(payload), "".join(filter(str.isprintable, name))]
    return Identity(*fields)


def read_events(payload: bytes) -> Iterator[Event]:
    at = 0
    while at < len(payload):
        kind, layout = _EVENTS[payload[at]]
        yield kind(*layout.unpack_from(payload, at + 1))
        at += 1 + layout.size


def c_values() -> dict[str, int | str]:
    """What `device/p300_bridge.c` takes from this file."""
    own = [status for status in Status if status >= Status.OTHER_PROTOCOL]
    return {
        "PROTOCOL_VERSION": VERSION,
        "IS_REPLY": IS_REPLY,
        "FLASH_EVENT": _FLASH,
        "DECISION_EVENT": _DECISION,
        "STATUSES": ",\n".join(f"    P300_{status.name} = {status.value}" for status in own),
        "COMMANDS": "\n".join(
            f"    {{p300_on_{c.name.lower()}, {calcsize(c.fields)}, {c.takes_data:d}, "
            f"{c.needs_stream:d}}}, /* {c.number} */"
            for c in Command
        ),
    }
