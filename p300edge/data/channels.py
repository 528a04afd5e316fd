"""Channel names: which are EEG, and which of a file's are the ones wanted."""

from __future__ import annotations

import re
from collections.abc import Sequence

from p300edge.runtime.channels import channel_key, is_numbered
from p300edge.runtime.errors import P300EdgeError

UNICORN = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")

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


def default_names(n_channels: int) -> tuple[str, ...]:
    return tuple(f"Ch{i + 1}" for i in range(n_channels))


def name_words(name: str) -> str:
    """Lower case, with a space at each break: `StimulusCode_1` is `stimulus code 1`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-zA-Z])(?=[0-9])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def is_position(name: str) -> bool:
    """Whether the name is a position of the 10-5 system."""
    return bool(_POSITION.fullmatch(channel_key(name).split("-")[0]))


def is_electrode(name: str) -> bool:
    return is_position(name) or bool(_NUMBERED.fullmatch(channel_key(name)))


def is_trigger(name: str) -> bool:
    words = name_words(name)
    return bool(_TRIGGER.search(words)) and "duration" not in words


def could_be_eeg(name: str) -> bool:
    return is_electrode(name) or not (_plainly_other(name) or _probably_other(name))


def eeg_channels(names: Sequence[str], not_eeg: Sequence[int]) -> tuple[list[int], str]:
    """Indices of the EEG channels, and a note if some of them are in doubt."""
    found = [i for i, name in enumerate(names) if i not in not_eeg and could_be_eeg(name)]
    # BioSemi's external electrodes are usually on the eyes and the mastoids.
    found = [i for i in found if not re.fullmatch(r"EXG[1-8]", names[i])] or found
    if not found:
        raise P300EdgeError(
            f"none of its channels is EEG ({describe_names(names)}); "
            "if one is, name it with --channels"
        )
    unusual = [names[i] for i in found if not is_electrode(names[i])]
    doubtful = [name for i, name in enumerate(names) if i not in found and _probably_other(name)]
    guesses = [f"taking {describe_names(unusual)} for EEG too"] * (
        0 < len(unusual) <= len(found) / 2
    )
    guesses += [f"not taking {describe_names(doubtful)} for EEG"] * bool(doubtful)
    return found, f"{', and '.join(guesses)}; --channels says otherwise" if guesses else ""


def find_channels(
    wanted: Sequence[str], names: Sequence[str], eeg: Sequence[int], named: bool
) -> tuple[list[int], str]:
    """Indices of `wanted` among a file's `names`, and a note if only their order matched them."""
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
    raise P300EdgeError(
        f"it has no channel {describe_names(missing)}; it has {describe_names(own or names, 64)}"
    )


def describe_names(names: Sequence[str], most: int = 16) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name[:40] for name in names[:most]) + more


def _plainly_other(name: str) -> bool:
    return is_trigger(name) or bool(_NOT_EEG.search(name_words(name)))


def _probably_other(name: str) -> bool:
    return not _plainly_other(name) and bool(_PROBABLY_NOT_EEG.search(name_words(name)))


def _find(name: str, names: Sequence[str]) -> int | None:
    for spelling in (str.strip, str.casefold, channel_key):
        found = [i for i, other in enumerate(names) if spelling(other) == spelling(name)]
        if len(found) > 1:
            raise P300EdgeError(f"{len(found)} of its channels are called {name}; rename them")
        if found:
            return found[0]
    return None
