"""The many spellings of a marker, and what its text alone says."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

TARGET = "target"
NONTARGET = "nontarget"

_NUMBER = re.compile(r"[+-]?[0-9]{1,15}(?:[.,][0-9]*)?(?:e[+-]?[0-9]{1,2})?")
_STIMULUS = re.compile(r"(?:stimulus ?/ ?)?(?:s ?(?=[0-9]))?")
_TARGET_WORDS = "target|tgt|targ|oddball|odd|deviant|rare|infrequent|attended|p300"
_NONTARGET_WORDS = rf"(?:no|non|not|un) ?(?:{_TARGET_WORDS})|ntgt|standard|std|frequent"
# 33285 and 33286 are OpenViBE's stimulation codes for the two classes.
_WHOLE = (
    re.compile(rf"(?:{_NONTARGET_WORDS})s?|nt|false|33286"),
    re.compile(rf"(?:{_TARGET_WORDS})s?|true|33285"),
)
_PART = (
    re.compile(rf"\b(?:{_NONTARGET_WORDS})\b"),
    re.compile(rf"\b(?:{_TARGET_WORDS.removesuffix('|p300')})\b"),
)
_NOT_A_FLASH = re.compile(
    r"^(?:r|o) [0-9]+$|^(?:bad|edge|muse)\b|"
    r"\b(?:response|resp|rt|button|key ?press|press|boundary|segment|sync|optic|cue|feedback|"
    r"fixation|pause|rest|break|baseline|impedance|blink|ping|off|offset|stop|stopped|end|ends|"
    r"ended|complete|finished)\b|^(?:start|begin|started)$|"
    r"\b(?:trial|block|run|session|experiment|record|recording|sequence) (?:start|begin)"
)
_SHOWN = 14
# OpenViBE's stimulations: the starts and stops of trials and flashes, then `Label_01` and on.
_OPENVIBE_CONTROL = range(0x8001, 0x8020)
_OPENVIBE_LABELS = range(0x8101, 0x8200)


def marker_text(marker: object) -> str:
    """A marker as messages and bundles spell it: 2.0 is `2`."""
    if isinstance(marker, bytes):
        marker = marker.decode(errors="replace")
    if isinstance(marker, float | np.floating):
        return f"{marker + 0:.12g}"
    return str(marker).strip()


def marker_key(marker: str) -> str:
    """The same for every spelling of one marker: `Stimulus/S  2`, `S2`, `2` and `2.0`."""
    text = " ".join(unicodedata.normalize("NFKC", marker).casefold().split())
    bare = _STIMULUS.sub("", text, count=1)
    if _NUMBER.fullmatch(bare):
        return marker_text(float(bare.replace(",", ".")))
    return re.sub(r"^non[-_ ](?=target)", "non", text.removeprefix("stimulus/"))


def marker_number(marker: str) -> int | None:
    """The whole number that a marker is, in any spelling."""
    key = marker_key(marker)
    return int(key) if re.fullmatch(r"-?[0-9]{1,9}", key) else None


def is_openvibe_code(marker: str) -> bool:
    """Whether it is one of OpenViBE's labels, by which its speller names rows and columns."""
    return (marker_number(marker) or 0) in _OPENVIBE_LABELS


def stimulus_code(marker: str) -> int | None:
    """The code of a marker that is a number. OpenViBE's 33025 is 1, and its classes have none."""
    number = marker_number(marker)
    if number is None or class_by_word(marker, whole=True) is not None:
        return None
    return number - _OPENVIBE_LABELS[0] + 1 if number in _OPENVIBE_LABELS else number


def is_meant(wanted: str, marker: str) -> bool:
    """Whether the user's `wanted` names `marker`, whole or as one of its `/`-separated tags."""
    key = marker_key(wanted)
    if key == marker_key(marker):
        return True
    return "/" in marker and key in map(marker_key, marker.split("/"))


def class_by_word(marker: str, *, whole: bool) -> int | None:
    """1 or 0 if the marker is a class's name, or with `whole=False` holds one."""
    words = _words(marker_key(marker.rsplit("/", 1)[-1]) if whole else marker)
    for label in (0, 1):
        if _WHOLE[label].fullmatch(words) if whole else _PART[label].search(words):
            return label
    return None


def names_a_class(marker: str) -> bool:
    """Whether the marker is a class's name or holds one."""
    return any(class_by_word(marker, whole=whole) is not None for whole in (True, False))


def could_be_flash(marker: str) -> bool:
    """False for responses, boundaries and the like."""
    if (marker_number(marker) or 0) in _OPENVIBE_CONTROL:
        return False
    return bool(marker) and not _NOT_A_FLASH.search(_words(marker))


def describe_counts(counts: Iterable[tuple[str, int]]) -> str:
    """`'1' x 165, '2' x 32`; of very many, the commonest."""
    counts = list(counts)
    kept = sorted(sorted(counts, key=lambda item: -item[1])[:_SHOWN], key=counts.index)
    text = ", ".join(f"{_quoted(marker)} x {count}" for marker, count in kept)
    return text + (f" and {len(counts) - _SHOWN} more" if len(counts) > _SHOWN else "")


def describe_markers(markers: Iterable[str]) -> str:
    """Markers in quotes for a message; of very many, the first."""
    markers = list(markers)
    more = f" and {len(markers) - _SHOWN} more" if len(markers) > _SHOWN else ""
    return ", ".join(map(_quoted, markers[:_SHOWN])) + more


def _quoted(marker: str) -> str:
    return repr(marker if len(marker) <= 48 else marker[:45] + "...")


def _words(marker: str) -> str:
    """Lower case, with a space at each break: `OVTK_NonTarget3` is `ovtk non target 3`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-zA-OQ-Z])(?<![pP])(?=[0-9])", " ", marker)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))
