"""Finds a model's channels among a source's."""

from __future__ import annotations

import re
from collections.abc import Sequence

from p300edge.runtime.errors import P300EdgeError


def channel_key(name: str) -> str:
    """What stays of a name across recorders: "EEG Cz-Ref", "CZ" and "Cz.." are one electrode."""
    key = name.strip().casefold().rstrip(".")
    return key.removeprefix("eeg ").removesuffix("-ref").strip()


def is_numbered(names: Sequence[str]) -> bool:
    """Whether these only count the channels, as "ch1" or "EXG Channel 0" do."""
    pattern = r"(eeg|exg)?[ _-]*(ch|chan|channel)?[ _-]*\d+"
    return all(re.fullmatch(pattern, channel_key(name)) for name in names)


def channel_columns(wanted: Sequence[str], given: Sequence[str]) -> list[int]:
    """The place in `given` of each wanted channel.

    Where either side has only numbers for names, equally many channels are taken in order.
    """
    names, keys = list(given), [channel_key(name) for name in given]
    missing = [name for name in wanted if channel_key(name) not in keys]
    if missing:
        if len(wanted) == len(given) and is_numbered(wanted) != is_numbered(given):
            return list(range(len(wanted)))
        raise P300EdgeError(
            f"the stream lacks the model's {', '.join(missing)}; it has {', '.join(names)}; "
            "name its channels as in the calibration"
        )
    columns = []
    for name in wanted:
        if names.count(name) == 1:
            columns.append(names.index(name))
        elif keys.count(channel_key(name)) == 1:
            columns.append(keys.index(channel_key(name)))
        else:
            raise P300EdgeError(f"the stream has several channels named {name}; rename the others")
    return columns
