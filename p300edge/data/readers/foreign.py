"""Calls to other libraries' parsers, which fail on a damaged file in every way there is."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from p300edge.runtime.errors import P300EdgeError

# The way in for any format that is not read, for messages.
CONTINUOUS_NPZ = "an .npz with signal (samples x channels), sfreq, onset (sample indices) and y"


@contextmanager
def silenced(library: str) -> Iterator[None]:
    """Keeps a library's log and warnings off the terminal."""
    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


@contextmanager
def parsing(format_name: str) -> Iterator[None]:
    """Turns whatever a parser raises into a message of one line."""
    try:
        yield
    except (P300EdgeError, PermissionError):
        raise
    except Exception as error:
        raise P300EdgeError(
            f"it cannot be read as {format_name} ({first_line(error)}); "
            "it is damaged, or of another format"
        ) from error


def first_line(error: BaseException) -> str:
    """The start of an error's message, to quote in one of ours."""
    lines = str(error).strip().splitlines()
    return lines[0][:200].rstrip(".") if lines else type(error).__name__
