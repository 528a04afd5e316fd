"""What the page flashes, in which order and how fast."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.runtime.bundle import Layout
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.layouts import item_layout, matrix_layout

SPACE, BACKSPACE, SPEAK = "_", "BACKSPACE", "SPEAK"

# The usual matrix's letters where they always are, with what a message needs in place of digits.
SPELLING_LAYOUT = matrix_layout(
    ["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ.,?!", ["YES", "NO", "'", SPEAK, BACKSPACE, SPACE]],
    columns_first=True,
)
# Eight directions and a stop, as in the dry-electrode paper that docs/spelling.md cites.
COMMAND_LAYOUT = item_layout(
    ["UP-LEFT", "UP", "UP-RIGHT", "LEFT", "STOP", "RIGHT", "DOWN-LEFT", "DOWN", "DOWN-RIGHT"]
)

_USUAL_MS, _COMMAND_MS = (100.0, 75.0), (40.0, 70.0)
_USUAL_CUES = "BRAIN_WAVE"
_TARGET_FLASHES = 20  # that a calibration has for each of its repetitions
_MAX_PICTURE_BYTES = 2**24
_PICTURE_TYPES = {
    b"\x89PNG\r\n\x1a\n": "image/png",
    b"\xff\xd8\xff": "image/jpeg",
    b"WEBP": "image/webp",  # after the eight bytes of its RIFF header
}


@dataclass(frozen=True)
class Picture:
    """An image that covers a symbol while it flashes."""

    content: bytes
    media_type: str


@dataclass(frozen=True, kw_only=True)
class Presentation:
    """The symbols and their flashes.

    Attributes:
        on_ms, off_ms: A flash, and the dark after it. None takes what is usual for the layout.
        rest_s: Before each selection, to find the symbol.
        photodiode: Whether a corner of the screen lights with every flash.
    """

    layout: Layout
    on_ms: float | None = None
    off_ms: float | None = None
    rest_s: float = 2.0
    picture: Picture | None = None
    photodiode: bool = False

    def __post_init__(self) -> None:
        for flag, value, low, high in (
            ("--on-ms", self.on_ms, 10, 2000),
            ("--off-ms", self.off_ms, 10, 2000),
            ("--rest", self.rest_s, 0.5, 60),
        ):
            if value is not None and not low <= value <= high:
                raise P300EdgeError(f"{flag} is {value:g}; give {low:g} to {high:g}")
        for symbol, count in Counter(symbol for symbol, _ in self.layout).items():
            if count > 1:
                raise P300EdgeError(f"the layout has {symbol!r} {count} times; give it once")

    @property
    def codes(self) -> list[int]:
        """Of every row, column or item."""
        return sorted({code for _, codes in self.layout for code in codes})

    @property
    def flash_ms(self) -> tuple[float, float]:
        """How long a flash is on, and then off."""
        on_ms, off_ms = _COMMAND_MS if self.layout == COMMAND_LAYOUT else _USUAL_MS
        return self.on_ms or on_ms, self.off_ms or off_ms

    def as_json(self) -> dict[str, Any]:
        """What the page needs to draw and time it."""
        return {
            "rows": [[{"symbol": s, "codes": c} for s, c in row] for row in _rows(self.layout)],
            "on_ms": self.flash_ms[0],
            "off_ms": self.flash_ms[1],
            "rest_ms": 1000 * self.rest_s,
            "picture": self.picture is not None,
            "photodiode": self.photodiode,
        }


def read_picture(path: Path) -> Picture:
    """A PNG, JPEG or WebP file, known by its content."""
    with path.open("rb") as file:
        content = file.read(_MAX_PICTURE_BYTES + 1)
    if len(content) > _MAX_PICTURE_BYTES:
        raise P300EdgeError(
            f"{path} is over {_MAX_PICTURE_BYTES >> 20} MiB; give a smaller picture"
        )
    for signature, media_type in _PICTURE_TYPES.items():
        if content.startswith(signature, 8 if content.startswith(b"RIFF") else 0):
            return Picture(content, media_type)
    raise P300EdgeError(f"{path} is no PNG, JPEG or WebP picture; give one of those")


def flash_order(codes: list[int], repetitions: int, rng: np.random.Generator) -> list[int]:
    """Each code once a repetition, at random, and never twice running.

    A response is weak so soon after another. Of six codes or more, two others come between.
    """
    apart = 2 if len(codes) >= 6 else 1
    order: list[int] = []
    for _ in range(repetitions):
        left = rng.permutation(codes).tolist()
        while left:
            order.append(next(code for code in left if code not in order[-apart:]))
            left.remove(order[-1])
    return order


def symbols_of(text: str, layout: Layout) -> list[str]:
    """The symbols that spell `text`: its characters, or words with commas between them."""
    known = {symbol.casefold(): symbol for symbol, _ in layout}
    known |= {symbol: symbol for symbol, _ in layout}
    if SPACE in known:
        known.setdefault(" ", SPACE)
    words = [word.strip() for word in text.split(",")]
    for parts in (list(text), words):
        symbols = [known.get(part, known.get(part.casefold())) for part in parts]
        if symbols and None not in symbols:
            return [str(symbol) for symbol in symbols]
    choices = " ".join(symbol for symbol, _ in layout)
    raise P300EdgeError(f"the layout cannot spell {text!r}; use its symbols: {choices}")


def default_cues(layout: Layout, rng: np.random.Generator) -> list[str]:
    """Enough symbols for a calibration: a word if the layout has its letters, else at random."""
    symbols = [symbol for symbol, _ in layout]
    n_cues = math.ceil(_TARGET_FLASHES / min(len(codes) for _, codes in layout))
    if n_cues <= len(_USUAL_CUES) and set(_USUAL_CUES) <= set(symbols):
        return list(_USUAL_CUES)
    order = flash_order(list(range(len(symbols))), math.ceil(n_cues / len(symbols)), rng)
    return [symbols[index] for index in order[:n_cues]]


def _rows(layout: Layout) -> list[Layout]:
    """A matrix's rows are the runs of symbols that share a code. Other layouts fill a square."""
    rows: list[Layout] = []
    for key in layout:
        if rows and set(key[1]).intersection(*(codes for _, codes in rows[-1])):
            rows[-1] += (key,)
        else:
            rows.append((key,))
    if all(len(codes) == 2 for _, codes in layout) and len(rows) <= len(layout) / 2:
        return rows
    width = len(layout) if len(layout) <= 3 else math.ceil(math.sqrt(len(layout)))
    return [layout[start : start + width] for start in range(0, len(layout), width)]
