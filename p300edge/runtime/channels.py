"""Channel names, for files and streams alike: which are EEG, and which are the ones wanted."""

from __future__ import annotations

import re
from collections.abc import Sequence

from p300edge.runtime.errors import P300EdgeError

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_POSITION = re.compile(
    r"(?:n|fp|af|f|fc|ft|c|t|cp|tp|p|po|o|i|a|m|afp|aff|ffc|fft|fcc|ftt|ccp|ttp|cpp|tpp|ppo|poo|"
    r"oi|cb)(?:z|[0-9]{1,2}h?)"
)
_NUMBERED = re.compile(r"(?:(?:eeg|exg)[ _.-]?)?(?:(?:ch|chan|channel|col|e)[ _.-]?)?[0-9]+")
_TRIGGER = re.compile(
    r"\b(?:markers?|mark|mrk|d?trig|triggers?|trg|sti|stim|stimulus|stimuli|stimulation|events?|"
    r"status|annotations?|labels?|class|condition|flash|flashing|target|code|ttl)\b"
)
_NOT_EEG = re.compile(
    r"aux|eog|ecg|ekg|emg|accel|gyro|counter|battery|timestamp|"
    r"\b(?:acc[xyz]?|[ag][xyz]|gyr[xyz]?|mag[xyz]?|magnetometer|quaternion|imu|motion|ppg|gsr|eda|"
    r"resp|respiration|temperature|plet|pleth|sp ?o 2|photo|photodiode|audio|analog|digital|dig|"
    r"dio|other|misc|unused|not used|index|idx|samples?|packet|package|pkg|unnamed|time|date|"
    r"validation|quality|impedance|interpolated|rssi|duration|sampling)\b"
)
_PROBABLY_NOT_EEG = re.compile(
    r"\b(?:temp|pulse|hr|erg|light|eye|loc|roc|count|cnt|id|seq|sequence|frame|row|epoch|trial|"
    r"block|run|session|subject|selection|phase|batt?|valid|cq|eq|hsi|imp|delta|theta|alpha|beta|"
    r"gamma|pow|gnd|drl|cms|bip|notes?|comments?|rate|fs)\b|^(?:eeg )?ref\b|^(?:[xyz]|dt)$"
)


class ChannelError(P300EdgeError):
    """The source lacks some of the channels that are wanted, which `missing` names."""

    missing: Sequence[str] = ()


class _TwinsError(P300EdgeError):
    def __init__(self, name: str, count: int = 2) -> None:
        super().__init__(f"{count} of its channels are called {name}; rename them")
        self.name = name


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


def name_words(name: str) -> str:
    """Lower case, with a space at each break: `StimulusCode_1` is `stimulus code 1`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-zA-Z])(?=[0-9])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def is_position(name: str) -> bool:
    """Whether the name is a position of the 10-5 system."""
    return bool(_POSITION.fullmatch(channel_key(name).split("-")[0]))


def is_electrode(name: str) -> bool:
    """Whether the name is a position, or an electrode's number such as `EXG Channel 0`."""
    return is_position(name) or bool(_NUMBERED.fullmatch(channel_key(name)))


def is_trigger(name: str) -> bool:
    """Whether the name is that of a channel of markers."""
    words = name_words(name)
    return bool(_TRIGGER.search(words)) and "duration" not in words


def could_be_eeg(name: str) -> bool:
    """False for the names of other sensors, counters, triggers and the like."""
    return is_electrode(name) or not (_plainly_other(name) or is_doubtful(name))


def is_doubtful(name: str) -> bool:
    """Whether the name is probably not EEG's, which is a guess that the user should hear of."""
    return not _plainly_other(name) and bool(_PROBABLY_NOT_EEG.search(name_words(name)))


def find_channels(
    wanted: Sequence[str], names: Sequence[str], eeg: Sequence[int], named: bool
) -> tuple[list[int], str]:
    """The place of each wanted channel among a source's, and a note if only order matched them.

    The closest spelling wins: the same text, then any case, then `channel_key`. Where either side
    has no real names, equally many channels are taken in order.

    Args:
        wanted: The model's channels, or the user's choice.
        names: Of all the source's channels.
        eeg: Indices of those that are EEG.
        named: False where `names` are assumed, so that `2` or `ch2` means the second.

    Raises:
        ChannelError: If a wanted channel is missing.
        P300EdgeError: If a name fits several channels equally well.
    """
    found = [_find(name, names) for name in wanted]
    if not named:
        for i, name in enumerate(wanted):
            number = re.fullmatch(r"(?:ch)?([0-9]{1,4})", name.casefold())
            if found[i] is None and number and 1 <= int(number[1]) <= len(eeg):
                found[i] = eeg[int(number[1]) - 1]
    picks = [index for index in found if index is not None]
    if len(picks) == len(wanted):
        if len(set(picks)) < len(picks):
            twice = next(names[index] for index in picks if picks.count(index) > 1)
            raise P300EdgeError(f"channel {twice} is asked for twice; give each once")
        return picks, ""
    own = [names[i] for i in eeg]
    no_telling = not picks and (is_numbered(own) or is_numbered(wanted))
    if len(wanted) == len(own) and (no_telling or not (named or is_numbered(wanted))):
        return list(eeg), (
            f"its channels ({describe_names(own)}) cannot be matched by name; taking them, in "
            f"order, for {describe_names(wanted)}"
        )
    missing = [name for name, index in zip(wanted, found, strict=True) if index is None]
    error = ChannelError(
        f"it has no channel {describe_names(missing)}; it has {describe_names(own or names, 64)}"
    )
    error.missing = missing
    raise error


def channel_columns(wanted: Sequence[str], given: Sequence[str]) -> list[int]:
    """`find_channels` for a model and a stream, with errors that speak of those."""
    eeg = [i for i, name in enumerate(given) if could_be_eeg(name)]
    try:
        return find_channels(wanted, given, eeg, named=True)[0]
    except ChannelError as error:
        raise ChannelError(
            f"the stream lacks the model's {', '.join(error.missing)}; it has {', '.join(given)}; "
            "name its channels as in the calibration"
        ) from None
    except _TwinsError as error:
        raise P300EdgeError(
            f"the stream has several channels named {error.name}; rename the others"
        ) from None


def describe_names(names: Sequence[str], most: int = 16) -> str:
    """A list for a message, cut short after `most` names."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name[:40] for name in names[:most]) + more


def _plainly_other(name: str) -> bool:
    return is_trigger(name) or bool(_NOT_EEG.search(name_words(name)))


def _find(name: str, names: Sequence[str]) -> int | None:
    for spelling in (str.strip, str.casefold, channel_key):
        found = [i for i, other in enumerate(names) if spelling(other) == spelling(name)]
        if len(found) > 1:
            raise _TwinsError(name, len(found))
        if found:
            return found[0]
    return None
