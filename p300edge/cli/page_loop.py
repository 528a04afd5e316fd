"""Opens the page of `record` and `spell`, and says how the sitting ended."""

from __future__ import annotations

import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager

from p300edge.cli.console import note, printable
from p300edge.cli.stop_signals import stop_signals
from p300edge.live.events import LiveSource
from p300edge.live.page.presentation import Presentation
from p300edge.live.page.server import PageServer
from p300edge.live.page.sitting import Sitting, Stopped
from p300edge.live.wearer import SimulatedWearer
from p300edge.runtime.errors import P300EdgeError


@contextmanager
def open_sitting(
    source: LiveSource, wearer: SimulatedWearer | None, shown: Presentation, *, browser: bool
) -> Iterator[Sitting]:
    """Serve the page for the length of the block, which Esc or Ctrl-C ends without an error."""
    assert source.now
    with stop_signals() as stop, PageServer(source.now, shown.picture).running() as page:
        sitting = Sitting(source, shown, page, wearer, note, stop.is_set)
        note(f"the page is at {page.url}")
        note("Esc on the page, or Ctrl-C here, stops everything")
        if browser:  # some browsers return only once they are closed
            threading.Thread(target=webbrowser.open, args=(page.url,), daemon=True).start()
        title, cause = "Stopped", []
        try:
            yield sitting
            title = "Finished"
        except Stopped:
            pass
        except (P300EdgeError, OSError) as error:
            title, cause = "Stopped by an error", [f"Error: {error}"]
            raise
        finally:
            lines = [*["The wearer was simulated."] * bool(wearer), *sitting.summary]
            lines += sitting.timing.summary()
            summary = {"title": title, "text": sitting.text[-3:], "lines": cause + lines}
            page.show(stage="done", run=None, summary=summary)
            for line in (*(f"Spelled: {text}" for text in sitting.text), *lines):
                print(printable(line))
