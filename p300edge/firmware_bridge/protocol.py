"""The messages of the serial protocol: the one definition for the host and the firmware."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, IntEnum
from struct import Struct, calcsize
from typing import Any, NamedTuple

from p300edge.runtime.errors import P300EdgeError

VERSION = 1
IS_REPLY = 0x80
REPORT = 0x7F  # in place of a command's number, in what a headset sends unasked
MISSING = -(2**31)  # in place of a count
TIMER_TICKS, CORE_CYCLES, EMULATED_TICKS = range(3)

# Every version keeps these headers, so that each side can name the other's version.
REQUEST_HEADER = Struct("<BBI")  # version, command, sequence number
REPLY_HEADER = Struct("<BBIBI")  # the same, then the status and the CRC of the weights in force


class Command(Enum):
    """A request: its number, its fixed fields, whether data follows, whether it needs `START`.

    The numbers index the firmware's two tables: the bridge's from 0, and a headset's from 64. A
    board that lacks a command answers `UNKNOWN_COMMAND`, so adding one needs no new version.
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
    EXPLAIN = 15, "", False, True

    DESCRIBE = 64, "I"
    LISTEN = 65, "B"
    CODE = 66, "H"
    CLOCK = 67, "I"
    FLASH = 68, "IH"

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
    NOT_PLACED = 24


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
    """A scored flash: C's `p300_flash`."""

    onset: int
    code: int
    evidence_steps: int
    logit: int
    flags: int


class DecisionEvent(NamedTuple):
    """The end of a selection: C's `p300_decision`. Its `reason` comes only after `EXPLAIN`."""

    probability_ppm: int
    best: int
    flashes: int
    chosen: bool
    reason: int = 0


class HealthEvent(NamedTuple):
    """A change in `p300_stream_trouble`, or in `p300_stream_electrode` of any channel."""

    trouble: int
    electrodes: tuple[int, ...]


class MarkerEvent(NamedTuple):
    """A flash that a headset has placed at a sample: C's `p300_marker`."""

    onset: int
    code: int
    display_us: int
    on_edge: bool


class SampleEvent(NamedTuple):
    """A headset's sample at the model's rate. Bit `c` of `lead_off` is about channel `c`."""

    number: int
    after_gap: bool
    lead_off: int
    counts: tuple[int, ...]


class NoteEvent(NamedTuple):
    """A headset's trouble, in its own words."""

    text: str


Event = FlashEvent | DecisionEvent | HealthEvent | MarkerEvent | SampleEvent | NoteEvent
EPOCH_RESULT = Struct("<bI")  # logit, ticks
_IDENTITY = Struct("<7IB?")
_FLASH, _DECISION, _EXPLAINED, _HEALTH, _MARKER, _SAMPLE, _NOTE = range(1, 8)
_SMALL_EVENTS = {
    _FLASH: (FlashEvent, Struct("<IHhbB")),
    _DECISION: (DecisionEvent, Struct("<IHH?")),
    _EXPLAINED: (DecisionEvent, Struct("<IHH?B")),
    _MARKER: (MarkerEvent, Struct("<IHI?")),
}


def read_text(data: bytes) -> str:
    """A board's text, without anything that could steer a terminal."""
    return "".join(filter(str.isprintable, data.decode(errors="replace")))


def read_identity(payload: bytes) -> Identity:
    """The payload of the reply to `IDENTIFY`."""
    fields: list[Any] = [*_IDENTITY.unpack_from(payload), read_text(payload[_IDENTITY.size :])]
    return Identity(*fields)


def read_events(payload: bytes, channels: int = 0) -> Iterator[Event]:
    """The events in a reply or a report. Only health and samples need `channels`."""
    sample = Struct(f"<I?{-(-channels // 8)}s{channels}i")
    at = 0
    while at < len(payload):
        kind, at = payload[at], at + 1
        if kind == _SAMPLE:
            number, after_gap, lead_off, *counts = sample.unpack_from(payload, at)
            yield SampleEvent(number, after_gap, int.from_bytes(lead_off, "little"), tuple(counts))
            at += sample.size
        elif kind == _HEALTH:
            trouble = int.from_bytes(payload[at : at + 2], "little")
            yield HealthEvent(trouble, tuple(payload[at + 2 : at + 2 + channels]))
            at += 2 + channels
        elif kind == _NOTE:
            yield NoteEvent(read_text(payload[at + 1 : at + 1 + payload[at]]))
            at += 1 + payload[at]
        elif kind not in _SMALL_EVENTS:
            raise P300EdgeError(f"the board sent an unknown event, {kind}; upgrade p300edge")
        else:
            event, layout = _SMALL_EVENTS[kind]
            yield event(*layout.unpack_from(payload, at))
            at += layout.size


def c_values() -> dict[str, int | str]:
    """What the files in `device/` take from this one."""
    first = Command.DESCRIBE.number
    of_headset = [command for command in Command if command.number >= first]
    numbers = {
        "PROTOCOL_VERSION": VERSION,
        "IS_REPLY": IS_REPLY,
        "REPORT": REPORT,
        "FIRST_OF_HEADSET": first,
        "HEADSET_COMMANDS": len(of_headset),
        "FLASH_EVENT": _FLASH,
        "DECISION_EVENT": _DECISION,
        "EXPLAINED_EVENT": _EXPLAINED,
        "HEALTH_EVENT": _HEALTH,
        "MARKER_EVENT": _MARKER,
        "SAMPLE_EVENT": _SAMPLE,
        "NOTE_EVENT": _NOTE,
        "SMALL_EVENT_BYTES": 1 + max(layout.size for _, layout in _SMALL_EVENTS.values()),
    }
    statuses = {status.name: status.value for status in Status if status >= Status.OTHER_PROTOCOL}
    return {
        "NUMBERS": _c_enum(numbers),
        "STATUSES": _c_enum(statuses),
        "COMMANDS": _c_table(command for command in Command if command.number < first),
        "HEADSET_COMMANDS": _c_table(of_headset),
    }


def _c_enum(values: dict[str, int]) -> str:
    return ",\n".join(f"    P300_{name} = {value}" for name, value in values.items())


def _c_table(commands: Iterable[Command]) -> str:
    return "\n".join(
        f"    {{p300_on_{c.name.lower()}, {calcsize(c.fields)}, {c.takes_data:d}, "
        f"{c.needs_stream:d}}}, /* {c.number} */"
        for c in commands
    )
