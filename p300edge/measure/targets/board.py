"""`bench --port`: times the network on a board, by the board's own counter."""

from __future__ import annotations

import statistics
from dataclasses import asdict, dataclass
from typing import Any

from p300edge.firmware_bridge.connect import connect
from p300edge.runtime.bench.measure import self_test
from p300edge.runtime.bench.report import ModelFigures
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.columns import columns
from p300edge.runtime.errors import P300EdgeError


@dataclass(frozen=True)
class BoardReport:
    """From int8 input to logit, over the self-test's epochs. An emulator has no times.

    Attributes:
        cycles: The median, if the board's counter counts cycles.
        latency_ms: The longest, which is what a budget is held to.
    """

    figures: ModelFigures
    board: str
    emulated: bool
    epochs: int
    cycles: int | None
    median_ms: float | None
    latency_ms: float | None

    def to_json(self) -> dict[str, Any]:
        """What `bench --json` prints."""
        fields = asdict(self)
        return {**fields.pop("figures"), **fields}

    def text(self) -> str:
        """What `bench` prints."""
        time = "not measured: an emulator's clock says nothing of a board's"
        if self.latency_ms is not None:
            time = f"median {self.median_ms:,.3f} ms, longest {self.latency_ms:,.3f} ms"
        rows = [
            *self.figures.rows(),
            ("Board", self.board + ", emulated" * self.emulated),
            ("Self-test", f"identical logits on {self.epochs} epochs"),
            ("Time", time),
            ("Cycles", "not counted here" if self.cycles is None else f"median {self.cycles:,}"),
        ]
        return columns(rows, 2)


def bench_board(bundle: Bundle, port: str) -> BoardReport:
    """Runs the self-test's epochs on the board at a serial port, and fails if a logit differs."""
    epochs, logits = self_test(bundle)
    with connect(bundle, port) as link:
        timings = [link.time_epoch(epoch) for epoch in epochs]
        board, emulated = link.identity.board, link.emulated
    if [timing.logit for timing in timings] != logits.tolist():
        raise P300EdgeError(
            f"the board at {port} fails the bundle's self-test; rebuild its firmware from "
            "this bundle"
        )
    times_ms = [] if emulated else [1e3 * timing.seconds for timing in timings]
    cycles = [timing.cycles for timing in timings if timing.cycles is not None]
    return BoardReport(
        figures=ModelFigures.of(bundle),
        board=board,
        emulated=emulated,
        epochs=len(epochs),
        cycles=statistics.median_high(cycles) if cycles and not emulated else None,
        median_ms=statistics.median(times_ms) if times_ms else None,
        latency_ms=max(times_ms, default=None),
    )
