"""What a user may say about how to read recordings. It imports no heavy library."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from p300edge.runtime.errors import P300EdgeError

_FLAG = re.compile(r"--(target|nontarget|channels|unit|rate|labels)\b")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read recordings. Each field is worked out from the file where it is not given.

    Attributes:
        target: The markers of targets, by description or number, as text: `("2",)`. It is the
            flag `--target`.
        nontarget: Those of non-targets (`--nontarget`). With only one of the two given, the other
            flashes are the other class.
        channels: The names of the channels to keep, in this order (`--channels`).
        unit: Of the file's samples, whatever it declares: "V", "mV", "uV" or "nV" (`--unit`).
        rate_hz: The sampling rate, whatever the file declares (`--rate`). Nothing is resampled.
        labels: A table that gives each recording its own target marker (`--labels`).
        markers_from_model: `target` and `nontarget` are what a model was trained with, not what
            the user says of these files, so they apply only to the files that they fit.
    """

    target: tuple[str, ...] = ()
    nontarget: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    unit: str | None = None
    rate_hz: float | None = None
    labels: Path | None = None
    markers_from_model: bool = False


@contextmanager
def naming_options() -> Iterator[None]:
    """Adds to an error that names flags the fields of `ReadOptions` that they are in Python."""
    try:
        yield
    except P300EdgeError as error:
        flags = dict.fromkeys(_FLAG.findall(str(error)))
        if not flags or "ReadOptions" in str(error):
            raise
        fields = ", ".join("rate_hz" if flag == "rate" else flag for flag in flags)
        raise P300EdgeError(f"{error} (in Python, ReadOptions: {fields})") from None
