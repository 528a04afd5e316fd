"""Runs a streaming session until it ends or the user stops it, and shows its results."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import asdict

from p300edge.cli.console import note, warn
from p300edge.cli.stop_signals import stop_signals
from p300edge.cli.stream_view import View
from p300edge.live.events import Notice
from p300edge.live.session import Result, Session, WarningNotice


def run_session(
    session: Session,
    send: Callable[[str], None],
    duration_s: float | None,
    *,
    as_json: bool,
) -> None:
    """Print each result, as a JSON line or in a terminal's live view, and `send` the line."""
    view, is_live = View(session), sys.stdout.isatty() and not as_json

    def show(results: Iterable[Result]) -> None:
        for result in results:
            if isinstance(result, Notice):
                (warn if isinstance(result, WarningNotice) else note)(result.text)
                continue
            view.add(result)
            fields = {"type": type(result).__name__.lower(), **asdict(result)}
            # A key and not a new type of line, which programs would not expect.
            line = json.dumps(fields | {"bad_electrodes": session.bad_electrodes})
            send(line)
            if not is_live:
                print(line, flush=True)

    for warning in session.warnings:
        warn(warning)
    note(f"reading {session.source.name}; Ctrl-C stops")
    with ExitStack() as stack:
        stop = stack.enter_context(stop_signals())
        redraw = stack.enter_context(view.live()) if is_live else lambda: None
        for events in session.source.polls:
            show(session.take(events))
            redraw()
            if stop.is_set() or (duration_s is not None and session.seconds >= duration_s):
                break
        show(session.interrupt())
    note(view.summary())
