"""A source as the page needs it: with a rate and a clock, and no markers."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from p300edge.data.timing import check_rate
from p300edge.live.events import LiveSource
from p300edge.live.settings import SourceSettings, as_told, check_source, open_source
from p300edge.live.wearer import SIMULATED, SimulatedWearer, wearer_settings
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError


@contextmanager
def open_headset(
    settings: SourceSettings, bundle: Bundle | None, note: Callable[[str], None]
) -> Iterator[tuple[LiveSource, SimulatedWearer | None]]:
    """The source that the flags name, and its wearer if that is simulated."""
    if settings.board == SIMULATED:
        check_source(settings)
        wearer = SimulatedWearer(wearer_settings(settings.board_options))
        yield as_told(wearer.source, settings.read), wearer
        return
    with open_source(settings, bundle, note, markers=False) as source:
        if not source.rate_hz:
            raise P300EdgeError(f"the {source.name} declares no rate; give it with --rate")
        check_rate(source.rate_hz)
        if settings.replay:
            note("a replay does not respond to the page's flashes; --board simulated does")
            source = replace(source, name=f"replay of {source.name}, which sees no flashes")
        yield replace(source, now=source.now or time.perf_counter), None
