"""The bundle's streaming C: ring buffer, marker queue, flags and speller."""

from __future__ import annotations

import re
from pathlib import Path

from p300edge.runtime import electrodes, evidence, flags, frontend
from p300edge.runtime.clock import RATE_TOLERANCE
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.layouts import MAX_SYMBOLS

_SLACK_S = 0.25
_FAR_S = 30
_RATE_SECONDS, _PACKET_S = 16, 0.1


def write_stream(c_folder: Path, front_end: FrontEnd, prefix: str) -> None:
    """Writes the sources beside the model's. They depend on the rate, never on the wearer."""
    rate_hz = front_end.rate_hz
    values: dict[str, int | str] = {
        name: value
        for module in (frontend, flags, electrodes, evidence)
        for name, value in vars(module).items()
        if name.isupper() and isinstance(value, int)
    }
    values |= {
        "SLACK_SAMPLES": max(1, round(_SLACK_S * rate_hz)),
        "STUCK_RUN": flags.stuck_run(rate_hz),
        "LOOK_STRIDE": electrodes.look_stride(rate_hz),
        "FAR_S": _FAR_S,
        "FAR_SAMPLES": round(_FAR_S * rate_hz),
        "RATE_SECONDS": _RATE_SECONDS,
        "RATE_SURPLUS": round(1000 * rate_hz * (RATE_TOLERANCE * _RATE_SECONDS + _PACKET_S)),
        "MAX_SYMBOLS": MAX_SYMBOLS,
    }
    for source in Path(__file__).parent.glob("*.[ch]"):
        copy_source(source, c_folder / source.name, prefix, values)


def copy_source(source: Path, target: Path, prefix: str, values: dict[str, int | str]) -> None:
    """Copies a file written for the prefix `p300`, filling in each `@NAME@` and renaming it."""
    text = re.sub(r"@([A-Z_]+)@", lambda match: str(values[match[1]]), source.read_text("utf-8"))
    text = _prefixed(text, prefix)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.with_name(_prefixed(target.name, prefix)).write_text(text, "utf-8", newline="\n")


def _prefixed(text: str, prefix: str) -> str:
    names = {"p300": prefix, "P300": prefix.upper()}
    return re.sub(r"\b(p300(?![a-z])|P300(?=_))", lambda match: names[match[1]], text)
