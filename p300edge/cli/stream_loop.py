"""Runs a streaming session until it ends or the user stops it, and shows its results."""

from __future__ import annotations

import json
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from types import FrameType

from p300edge.cli.console import note
from p300edge.cli.stream_view import View
from p300edge.live.events import Notice
from p300edge.live.session import Result, Session


@contextmanager
def until_interrupted() -> Iterator[None]:
    """Ctrl-C or SIGTERM is how a stream is meant to end, even while it waits for its source."""
    try:
        with _on_stop_signals(signal.default_int_handler):
            yield
    except KeyboardInterrupt:
        note("stopped")


def run_session(
    session: Session,
    send: Callable[[str], None],
    duration_s: float | None,
    *,
    as_json: bool,
) -> None:
    view, is_live = View(session), sys.stdout.isatty() and not as_json

    def show(results: Iterable[Result]) -> None:
        for result in results:
            if isinstance(result, Notice):
                note(result.text)
                continue
            view.add(result)
            line = json.dumps({"type": type(result).__name__.lower(), **asdict(result)})
            send(line)
            if not is_live:
                print(line, flush=True)

    note(f"reading {session.source.name}; Ctrl-C stops")
    with ExitStack() as stack:
        stop = stack.enter_context(_stop_signals())
        redraw = stack.enter_context(view.live()) if is_live else lambda: None
        for events in session.source.polls:
            show(session.take(events))
            redraw()
            if stop.is_set() or (duration_s is not None and session.seconds >= duration_s):
                break
        show(session.interrupt())
    note(view.summary())


@contextmanager
def _stop_signals() -> Iterator[threading.Event]:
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
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, handle))
        yield
