"""What the page may say to the server. `static/protocol.d.ts` has both directions."""

from __future__ import annotations

import json
from dataclasses import dataclass, fields

COMMANDS = ("pause", "resume", "stop", "backspace", "speak", "continue")


@dataclass(frozen=True)
class Pong:
    """The page's clock, in answer to a ping."""

    time_ms: float


@dataclass(frozen=True)
class Presence:
    """Whether the page may flash: its warning is acknowledged, and its tab can be seen."""

    acknowledged: bool
    visible: bool


@dataclass(frozen=True)
class Command:
    """A button or key: one of `COMMANDS`."""

    name: str


@dataclass(frozen=True)
class Flashed:
    """A flash that was drawn.

    Attributes:
        onset_ms: On the page's clock.
        frame_ms: The screen's refresh period.
        late_ms: How much longer than planned it came after the flash before; 0 for the `first`
            after a rest.
    """

    selection: int
    code: int
    onset_ms: float
    frame_ms: float
    late_ms: float
    first: bool


PageMessage = Pong | Presence | Command | Flashed

_KINDS = {kind.__name__.lower(): kind for kind in (Pong, Presence, Command, Flashed)}
_JSON_TYPES = {"float": (int, float), "int": (int,), "bool": (bool,), "str": (str,)}


def parse_message(text: str) -> PageMessage | None:
    """The message that this JSON holds; None unless it has exactly the fields of one."""
    try:
        values = json.loads(text)
        kind = _KINDS[values.pop("type")]
        message = kind(**values)
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        return None
    for field in fields(kind):
        value = values[field.name]
        if type(value) not in _JSON_TYPES[str(field.type)]:
            return None
        if not isinstance(value, str) and not -1e15 < value < 1e15:
            return None
    if isinstance(message, Flashed) and message.frame_ms < 0.1:
        return None
    return None if isinstance(message, Command) and message.name not in COMMANDS else message
