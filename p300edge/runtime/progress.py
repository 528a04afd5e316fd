"""How long work reports its progress."""

from collections.abc import Callable

# Called with the phase's name, the steps done and the steps in all.
Progress = Callable[[str, int, int], None]


def silent(phase: str, done: int, total: int) -> None:
    """Reports nothing."""
