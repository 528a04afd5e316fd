"""What every source gives."""

from __future__ import annotations

import importlib
import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from p300edge.runtime.bundle import Layout
from p300edge.runtime.errors import P300EdgeError

POLL_S = 0.01


@dataclass(frozen=True, eq=False)
class Samples:
    """(n, channels), in the source's unit.

    Attributes:
        after_gap: Whether some were lost before these.
        lead_off: The columns whose electrodes the amplifier says have no contact.
    """

    signal: np.ndarray
    times: np.ndarray | None = None
    after_gap: bool = False
    lead_off: tuple[int, ...] = ()


@dataclass(frozen=True)
class Mark:
    """A flash, by sample or by time.

    Attributes:
        ends_selection: Whether it is the last of a selection, where the source knows ahead.
        shows: The places in the layout of the symbols that it showed, where its marker says.
    """

    code: int | None
    sample: int | None = None
    time: float | None = None
    ends_selection: bool = False
    shows: tuple[int, ...] | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Notice:
    """Something for the user to see."""

    text: str


@dataclass(frozen=True)
class EndOfSelection:
    """The last flash so far was the last of its selection."""


@dataclass(frozen=True)
class EndOfRun:
    """Any samples that follow are those of a new stream."""


Event = Samples | Mark | Notice | EndOfSelection | EndOfRun


@dataclass(frozen=True, kw_only=True)
class LiveSource:
    """An open stream.

    Attributes:
        polls: What has come since the last item: often nothing, so that the loop can stop.
        to_uv: From its unit to microvolts, for all channels or for each.
        ends_selections: Whether its marks say where each selection ends.
        now: The present time in seconds, on the clock of its samples' times.
        relay: Set by a source that times the flashes itself. Hand it each mark, with its time on
            `now`: it comes back in a later poll with a sample instead, or a notice says it is lost.
    """

    name: str
    channels: tuple[str, ...]
    rate_hz: float | None
    polls: Iterator[list[Event]]
    to_uv: float | np.ndarray = 1.0
    layout: Layout = ()
    ends_selections: bool = False
    now: Callable[[], float] | None = None
    relay: Callable[[Mark], None] | None = None


def split_at_gaps(
    signal: np.ndarray, times: np.ndarray | None, gaps: list[int]
) -> Iterator[Samples]:
    """`gaps` lists, in order, the rows that follow lost samples."""
    for start, stop in zip([0, *gaps], [*gaps, len(signal)], strict=True):
        if start < stop:
            part = slice(start, stop)
            yield Samples(signal[part], None if times is None else times[part], start in gaps)


def import_extra(module: str, extra: str) -> Any:
    """Imports an optional dependency, or says how to get it."""
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:
        advice = f"run: pip install 'p300edge[{extra}]'"
        if module == "pylsl" and isinstance(error, RuntimeError):
            # It is installed, but its wheel for this machine (64-bit ARM, say) has no library.
            advice = (
                f"it has no liblsl for {platform.machine()}; install one from "
                "https://github.com/sccn/liblsl or with `conda install -c conda-forge liblsl`, "
                "and set PYLSL_LIB to its path"
            )
        raise P300EdgeError(f"this needs {module}, which did not load; {advice}") from error
