"""The bundle's streaming C: ring buffer, marker queue, flags and speller."""

from __future__ import annotations

import re
from pathlib import Path

from p300edge.runtime import evidence, flags
from p300edge.runtime.frontend import COUNT_LIMIT, FrontEnd
from p300edge.runtime.layouts import MAX_SYMBOLS

_SLACK_S = 0.25


def write_stream(c_folder: Path, front_end: FrontEnd, prefix: str) -> None:
    """Writes the sources beside the model's. They depend on the rate, never on the wearer."""
    values: dict[str, int | str] = {
        "SLACK_SAMPLES": max(1, round(_SLACK_S * front_end.rate_hz)),
        "COUNT_LIMIT": COUNT_LIMIT,
        "RAIL_COUNTS": flags.RAIL_COUNTS,
        "ARTEFACT_LEVEL": flags.ARTEFACT_LEVEL,
        "QUIET_LEVEL": flags.QUIET_LEVEL,
        "CLIPPED_RUN": flags.CLIPPED_RUN,
        "STUCK_RUN": flags.stuck_run(front_end.rate_hz),
        "EVIDENCE_LIMIT": evidence.EVIDENCE_LIMIT,
        "IMPOSSIBLE": evidence.IMPOSSIBLE,
        "MAX_FLASHES": evidence.MAX_FLASHES,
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
