"""Ctrl-C and its like, which are how a live command is meant to end."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

from p300edge.cli.console import note

_NAMES = ("SIGINT", "SIGTERM", "SIGBREAK")  # the last is Ctrl-Break, and only Windows has it


@contextmanager
def until_interrupted() -> Iterator[None]:
    """A signal ends the command without an error, even while it waits for its source."""
    try:
        with _on_stop_signals(signal.default_int_handler):
            yield
    except KeyboardInterrupt:
        note("stopped")


@contextmanager
def stop_signals() -> Iterator[threading.Event]:
    """The first signal lets the loop finish its step. A second one stops it at once."""
    stop = threading.Event()

    def handle(number: int, frame: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    with _on_stop_signals(handle):
        yield stop


@contextmanager
def _on_stop_signals(handle: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
                stack.callback(signal.signal, number, signal.signal(number, handle))
        yield
