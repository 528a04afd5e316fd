"""Which program wrote a table with a header, and what is peculiar to its columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from p300edge.runtime.channels import is_position, name_words
from p300edge.runtime.errors import P300EdgeError

MIND_MONITOR, EMOTIV, OPENBCI = "Mind Monitor", "EmotivPRO", "OpenBCI GUI"

# These write scores of columns beside their electrodes, and are known by one that only they have.
_CROWDED = {"HeadBandOn": MIND_MONITOR, "EEG.Counter": EMOTIV, "MarkerValueInt": EMOTIV}
_KNOWN = (
    *_CROWDED,
    "Elements",
    "EEG.Interpolated",
    "MarkerIndex",
    "Event Id",
    "Event Date",
    "Epoch",
)
_SLOWEST_S = 0.05  # from row to row, where Mind Monitor records every sample


def usual_spellings(header: Sequence[str]) -> list[str]:
    """The header, with the columns that are known by name spelled as their writers do."""

    def letters(name: str) -> str:
        return name_words(name).replace(" ", "")

    known = {letters(name): name for name in _KNOWN}
    return [known.get(letters(name), name) for name in header]


def crowded_writer(header: Sequence[str]) -> str:
    """Mind Monitor or EmotivPRO, of whose columns only the electrodes are EEG; else empty."""
    writer = next((_CROWDED[name] for name in header if name in _CROWDED), "")
    return writer if writer and any(map(is_position, header)) else ""


def crowded_role(name: str) -> str:
    """The role of such a writer's column that is neither an electrode, a time nor a trigger."""
    roles = {"Elements": "marker", "EEG.Counter": "counter"}
    return roles.get(name, "other" if "aux" in name.casefold() else "none")


def writer_of(header: Sequence[str], preamble: str) -> str:
    """The program's name, or `text`."""
    if "openbci" in preamble.casefold():
        return OPENBCI
    if {"Epoch", "Event Id"} <= {*header}:
        return "OpenViBE"
    muse = "timestamps" in map(str.casefold, header)
    return crowded_writer(header) or ("muse-lsl" if muse else "text")


def check_every_sample(times_s: np.ndarray) -> None:
    """Refuses what Mind Monitor records by default: one row a second."""
    interval_s = np.nanmedian(times_s[24:] - times_s[:-24]) / 24 if len(times_s) > 24 else 0
    if interval_s > _SLOWEST_S:
        raise P300EdgeError(
            f"it holds one row every {interval_s:.2g} s, not every sample; set Mind Monitor's "
            "recording interval to Constant, and record again"
        )
