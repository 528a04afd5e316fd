"""Commands that a message suggests, in a form that can be pasted."""

from __future__ import annotations

import os


def quoted(*words: object) -> str:
    """The words with spaces between them, each quoted for this system's shell if it needs that."""
    # Imported here, since a detector should load quickly and needs them only to fail.
    import shlex
    import subprocess

    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join([*map(str, words)])
