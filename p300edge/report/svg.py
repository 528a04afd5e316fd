"""Draws the two kinds of chart that the report has, each as an SVG image in a data URL.

A plotting library would take longer to import and to draw than the network takes to train.
"""

from __future__ import annotations

import base64
import math
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

_INK, _FAINT = "#0f172a", "#cbd5e1"
_LETTER = 7  # the width that a character is given
# From the most negative value, through zero, to the most positive.
_COLOURS = np.array([(5, 48, 97), (67, 147, 195), (247, 247, 247), (214, 96, 77), (103, 0, 31)])


@dataclass(frozen=True, eq=False)
class Line:
    """A curve. It is in the legend if it has a `label`; `dashes` is SVG's `stroke-dasharray`."""

    x: np.ndarray
    y: np.ndarray
    colour: str = _FAINT
    label: str = ""
    dashes: str = "none"
    dots: bool = False


@dataclass(frozen=True)
class Axis:
    """A range of values. `ticks` is the most that it has, and `form` formats their labels."""

    low: float
    high: float
    title: str = ""
    ticks: int = 6
    form: str = "g"
    least_step: float = 0.0

    def marks(self) -> list[tuple[float, str]]:
        """Round values within the range, with their labels."""
        rough = max((self.high - self.low) / self.ticks, self.least_step) or 1
        power = 10 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        counts = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        return [(count * step, format(count * step, self.form)) for count in counts]

    def place(self, value: np.ndarray | float, start: float, stop: float) -> np.ndarray:
        """Where values lie, on a side of the picture that runs from `start` to `stop`."""
        share = (np.asarray(value, np.float64) - self.low) / (self.high - self.low or 1)
        return np.asarray(start + share * (stop - start))


def line_chart(lines: Sequence[Line], x: Axis, y: Axis, size: tuple[int, int]) -> str:
    """Curves on two axes, with any legend at the lower right. `size` is in pixels."""
    marks = y.marks()
    left = 12 + _LETTER * max((len(label) for _, label in marks), default=0) + 18 * bool(y.title)
    right, top, bottom = size[0] - 14, 8, size[1] - 24 - 18 * bool(x.title)
    parts = [_x_axis(x, left, right, bottom), _path(f"M{left},{top}V{bottom}")]
    for value, label in marks:
        at = y.place(value, bottom, top)
        parts += [_path(f"M{left},{at:.1f}h-4"), _text(label, left - 6, at + 4, "end")]
    turned = _text(y.title, -(top + bottom) / 2, 14, "middle")
    parts.append(f'<g transform="rotate(-90)">{turned}</g>')
    for line in lines:
        across, up = x.place(line.x, left, right), y.place(line.y, bottom, top)
        points = [f"{a:.1f},{b:.1f}" for a, b in zip(across, up, strict=True)]
        parts.append(_path("M" + "L".join(points), line.colour, line.dashes, 1.6))
        if line.dots:
            parts.append(_path("".join(f"M{point}h0" for point in points), line.colour, width=5))
    named = [line for line in lines if line.label]
    start = right - _LETTER * max((len(line.label) for line in named), default=0)
    for row, line in enumerate(reversed(named)):
        at_y = bottom - 12 - 17 * row
        key = _path(f"M{start - 30},{at_y - 4}h24", line.colour, line.dashes, 1.6)
        parts += [key, _text(line.label, start, at_y)]
    return _url(parts, size)


def colour_map(values: np.ndarray, rows: Sequence[str], x: Axis) -> str:
    """Signed values (rows, columns) from blue to red, with the rows' names and a scale."""
    # XML has no place for control characters, and a long name would squeeze the map away.
    names = ["".join(filter(str.isprintable, name)) for name in rows]
    names = [name if len(name) <= 14 else name[:13] + "…" for name in names]
    reach = float(np.abs(values).max()) or 1
    left, right, top = 12 + _LETTER * max(map(len, names)), 365, 8
    bottom = top + max(200, 15 * len(names))
    parts = [
        _image(values / reach, left, top, right - left, bottom - top),
        _image(np.linspace(1, -1, 64)[:, None], right + 12, top, 12, bottom - top),
        _x_axis(x, left, right, bottom),
    ]
    for index, name in enumerate(names):
        middle = top + (index + 0.5) * (bottom - top) / len(names)
        parts.append(_text(name, left - 6, middle + 4, "end"))
    scale = Axis(-reach, reach)
    for value, label in scale.marks():
        parts.append(_text(label, right + 29, scale.place(value, bottom, top) + 4))
    return _url(parts, (450, bottom + 42))


def _x_axis(axis: Axis, left: int, right: int, bottom: int) -> str:
    parts = [_path(f"M{left},{bottom}H{right}")]
    for value, label in axis.marks():
        at = axis.place(value, left, right)
        parts += [_path(f"M{at:.1f},{bottom}v4"), _text(label, at, bottom + 18, "middle")]
    return "".join([*parts, _text(axis.title, (left + right) / 2, bottom + 36, "middle")])


def _path(steps: str, colour: str = _INK, dashes: str = "none", width: float = 1) -> str:
    stroke = f'stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}"'
    return f'<path d="{steps}" fill="none" {stroke}/>'


def _text(text: str, x: np.ndarray | float, y: np.ndarray | float, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _image(shares: np.ndarray, x: int, y: int, width: int, height: int) -> str:
    """Values from -1 to 1 as a PNG with a pixel for each."""
    stops = np.linspace(-1, 1, len(_COLOURS))
    planes = [np.interp(np.nan_to_num(shares), stops, plane) for plane in _COLOURS.T]
    pixels = np.stack(planes, axis=-1).round().astype(np.uint8)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", shares.shape[1], shares.shape[0], 8, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(b"".join(b"\0" + row.tobytes() for row in pixels)),
        b"IEND",
    )
    png = b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
    return (
        f'<image x="{x}" y="{y}" width="{width}" height="{height}" preserveAspectRatio="none" '
        f'style="image-rendering: pixelated" href="{_data_url("image/png", png)}"/>'
    )


def _url(parts: Sequence[str], size: tuple[int, int]) -> str:
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {size[0]} {size[1]}" '
        f'font-family="sans-serif" font-size="12" fill="{_INK}" stroke-linecap="round" '
        f'stroke-linejoin="round">{"".join(parts)}</svg>'
    )
    return _data_url("image/svg+xml", svg.encode())


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
