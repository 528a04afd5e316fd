"""`bench --on cortex-*`: a simulated core's costs at a clock and a flash rate."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from p300edge.measure.cost import InferenceCost, LayerCost, measure_cost
from p300edge.measure.cycles import why_no_cycles
from p300edge.measure.targets.load import StreamCost, Work, measure_stream
from p300edge.runtime.bench.report import ModelFigures, columns
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError

CLOCK_MHZ = 64.0
FLASH_RATE_HZ = 8.0


@dataclass(frozen=True)
class CortexReport:
    figures: ModelFigures
    cost: InferenceCost
    stream: StreamCost
    clock_mhz: float
    flash_rate_hz: float

    @property
    def latency_ms(self) -> float | None:
        """Estimated, from int8 input to logit."""
        cycles = self.cost.cycles_estimated
        return None if cycles is None else cycles / (self.clock_mhz * 1e3)

    @property
    def cpu_load(self) -> float | None:
        """The estimated share of the core's time that the streaming detector takes."""
        cycles = self.stream.per_second(self.flash_rate_hz).cycles_estimated
        return None if cycles is None else cycles / (self.clock_mhz * 1e6)

    def notes(self) -> list[str]:
        simulated = "Simulated in Unicorn, which counts instructions"
        if reason := why_no_cycles(self.cost.core):
            return [f"{simulated}; {reason}. To time a board, use --port."]
        notes = [f"{simulated}. Cycles, time and load are estimates, with no wait states."]
        if (self.cpu_load or 0) > 1:
            notes.append("The core cannot keep up: raise its clock, or choose a smaller model.")
        return notes

    def to_json(self) -> dict[str, Any]:
        cost = {key: value for key, value in asdict(self.cost).items() if key != "macs"}
        layers = cost.pop("layers")
        return {
            **asdict(self.figures),
            **cost,
            "times_the_limit": self.cost.times_the_limit,
            "clock_mhz": self.clock_mhz,
            "latency_ms": self.latency_ms,
            "flash_rate_hz": self.flash_rate_hz,
            "cpu_load": self.cpu_load,
            "stream": {
                **asdict(self.stream),
                "per_second": asdict(self.stream.per_second(self.flash_rate_hz)),
            },
            "layers": layers,
            "notes": self.notes(),
        }

    def text(self) -> str:
        tables = [
            columns([*self.figures.rows(), *self._network_rows()], 2),
            columns(self._layer_rows(), 2),
            columns(self._stream_rows(), 2),
            "\n".join(f"note: {note}" for note in self.notes()),
        ]
        return "\n\n".join(tables)

    def _network_rows(self) -> list[tuple[str, str]]:
        cost = self.cost
        cycles = "not estimated for this core"
        if self.latency_ms is not None:
            time = f"{self.latency_ms:,.3f} ms at {self.clock_mhz:g} MHz"
            cycles = f"{cost.cycles_estimated:,} estimated: {time}"
        limit = f"{cost.times_the_limit:.1f} times SMLAD's limit of two MACs an instruction"
        ram = f"{cost.arena_bytes:,} of arena, with the input, and {cost.stack_bytes:,} of stack"
        return [
            ("Core", f"{cost.core}, simulated; its logits are identical to the self-test's"),
            ("Instructions", f"{cost.instructions:,} from int8 input to logit: {limit}"),
            ("Cycles", cycles),
            ("Flash", f"{cost.flash_bytes:,} bytes, of which {cost.weights_bytes:,} are weights"),
            ("RAM", f"{cost.ram_bytes:,} bytes: {ram}"),
        ]

    def _layer_rows(self) -> list[tuple[str, ...]]:
        def row(layer: LayerCost) -> tuple[str, ...]:
            return (
                layer.name,
                "{} x {}".format(*layer.output) if layer.output else "",
                _count(layer.macs or None),
                _count(layer.instructions),
                f"{layer.instructions / self.cost.instructions:.0%}",
                f"{layer.instructions / layer.macs:.2f}" if layer.macs else "-",
                _count(layer.cycles_estimated),
                _count(layer.flash_bytes),
            )

        header = ("Layer", "Output", "MACs", "Instructions", "Share", "A MAC", "Cycles", "Flash")
        return [header, *map(row, self.cost.layers)]

    def _stream_rows(self) -> list[tuple[str, str]]:
        stream, rate = self.stream, self.flash_rate_hz
        second = stream.per_second(rate)
        share = stream.front_end_per_second(rate).instructions / second.instructions
        samples = f"{stream.rate_hz:g} samples" if stream.rate_hz else "whole epochs"
        load = "not estimated for this core"
        if self.cpu_load is not None:
            load = f"{self.cpu_load:.2%} estimated at {self.clock_mhz:g} MHz"
        return [
            ("Streaming", f"{samples} and {rate:g} flashes a second"),
            ("A sample", f"{_work(stream.sample)}: filter, scaling, flags and ring buffer"),
            ("  its filter", _work(stream.filter)),
            ("A flash", f"{_work(stream.flash)}: marker, cut and network"),
            ("A second", f"{_work(second)}: {share:.0%} of them in the front end"),
            ("CPU load", load),
            ("In all", f"{stream.flash_bytes:,} bytes of flash, {stream.ram_bytes:,} of RAM"),
        ]


def bench_cortex(
    bundle: Bundle, core: str, clock_mhz: float = CLOCK_MHZ, flash_rate_hz: float = FLASH_RATE_HZ
) -> CortexReport:
    for flag, value in (("--clock-mhz", clock_mhz), ("--flash-rate", flash_rate_hz)):
        if not 0.001 <= value <= 10_000:
            raise P300EdgeError(f"{flag} is {value:g}; give a number from 0.001 to 10000")
    cost, stream = measure_cost(bundle, core), measure_stream(bundle, core)
    return CortexReport(ModelFigures.of(bundle), cost, stream, clock_mhz, flash_rate_hz)


def _count(value: int | None) -> str:
    return "-" if value is None else f"{value:,}"


def _work(work: Work) -> str:
    cycles = "" if work.cycles_estimated is None else f" (about {work.cycles_estimated:,} cycles)"
    return f"{work.instructions:,} instructions{cycles}"
