"""Users' text in C, where it must stay text."""

from __future__ import annotations

import re

from p300edge.runtime.errors import P300EdgeError

_PREFIX = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,31}")
_PLAIN = re.compile(r"[A-Za-z0-9 _.,:+()-]")


def check_prefix(prefix: str) -> None:
    """Refuses what cannot start a C name, and the name that the kernels use."""
    if not _PREFIX.fullmatch(prefix) or prefix.lower().split("_")[0] == "p300edge":
        raise P300EdgeError(
            f"{prefix!r} cannot be the prefix of the C names; use a letter and then up to 31 "
            "letters, digits or underscores, other than p300edge"
        )


def c_string(text: str) -> str:
    """A literal of the text's UTF-8 bytes. Octal escapes cannot run on into the next character."""
    data = text.encode(errors="replace")
    return '"' + "".join(chr(b) if _PLAIN.match(chr(b)) else f"\\{b:03o}" for b in data) + '"'


def c_comment(text: str) -> str:
    """The text without anything that could end a comment or continue its line."""
    return "".join(character if _PLAIN.match(character) else "_" for character in text)
