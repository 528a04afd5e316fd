"""Finds a model's channels among a source's."""

from __future__ import annotations

import re
from collections.abc import Sequence

from p300edge.runtime.errors import P300EdgeError

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


class ChannelError(P300EdgeError):
    """The source lacks some of the model's channels."""


def channel_key(name: str) -> str:
    """What stays of a name across recorders: "EEG Cz-Ref", "CZ" and "Cz.." are one electrode."""
    key = " ".join(name.casefold().split())
    key = re.sub(r"^(?:eeg|raw)[ _.:-]+(?=[a-z])", "", key)
    key = re.sub(r"[ _-]+(?:ref|le|avg)$", "", key).rstrip(".")
    return _OLD_NAMES.get(key, key)


def is_numbered(names: Sequence[str]) -> bool:
    """Whether these only count the channels, as "ch1" or "EXG Channel 0" do."""
    pattern = r"(?:eeg|exg)?[ _.-]?(?:ch|chan|channel|col|e)?[ _.-]?([0-9]{1,4})"
    found = [re.fullmatch(pattern, channel_key(name)) for name in names]
    numbers = [int(match[1]) if match else -1 for match in found]
    return numbers in (list(range(len(names))), list(range(1, len(names) + 1)))


def channel_columns(wanted: Sequence[str], given: Sequence[str]) -> list[int]:
    """The place in `given` of each wanted channel.

    Where either side has only numbers for names, equally many channels are taken in order.
    """
    names, keys = list(given), [channel_key(name) for name in given]
    missing = [name for name in wanted if channel_key(name) not in keys]
    if missing:
        no_telling = len(missing) == len(wanted) and (is_numbered(wanted) or is_numbered(given))
        if no_telling and len(wanted) == len(given):
            return list(range(len(wanted)))
        raise ChannelError(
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
