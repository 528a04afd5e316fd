"""`bench --on` a Cortex-M or RISC-V: a simulated core's costs at a clock and a flash rate."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from p300edge.firmware_bridge.cores import find_core
from p300edge.measure.cost import InferenceCost, LayerCost, measure_cost
from p300edge.measure.cycles import why_no_cycles
from p300edge.measure.targets.load import FLASH_RATE_HZ, StreamCost, Work, measure_stream
from p300edge.runtime.bench.report import ModelFigures
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.columns import columns
from p300edge.runtime.errors import P300EdgeError

CLOCK_MHZ = 64.0


@dataclass(frozen=True)
class CortexReport:
    """What the whole detector, and its network alone, cost on a simulated core."""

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
        """How far to trust the figures."""
        simulated = f"Simulated in {find_core(self.cost.core).emulator}, which counts instructions"
        if reason := why_no_cycles(self.cost.core):
            return [f"{simulated}; {reason}. To time a board, use --port."]
        notes = [f"{simulated}. Cycles, time and load are estimates, with no wait states."]
        if (self.cpu_load or 0) > 1:
            notes.append("The core cannot keep up: raise its clock, or choose a smaller model.")
        return notes

    def to_json(self) -> dict[str, Any]:
        """What `bench --json` prints."""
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
        """What `bench` prints."""
        core = f"{self.cost.core}, simulated; its logits are identical to the self-test's"
        tables = [
            columns([*self.figures.rows(), ("Core", core)], 2),
            columns(self._stream_rows(), 2),
            columns(self._network_rows(), 2),
            columns(self._layer_rows(), 2),
            "\n".join(f"note: {note}" for note in self.notes()),
        ]
        return "\n\n".join(tables)

    def _network_rows(self) -> list[tuple[str, str]]:
        cost = self.cost
        cycles = "not estimated for this core"
        if self.latency_ms is not None:
            time = f"{self.latency_ms:,.3f} ms at {self.clock_mhz:g} MHz"
            cycles = f"{cost.cycles_estimated:,} estimated: {time}"
        instructions = f"{cost.instructions:,}"
        if (most := find_core(cost.core).macs_per_instruction) > 1:
            instructions += f": {cost.times_the_limit:.1f} times the limit of {most} MACs each"
        ram = f"{cost.arena_bytes:,} of arena, with the input, and {cost.stack_bytes:,} of stack"
        return [
            ("The network", "alone, from int8 input to logit"),
            ("Instructions", instructions),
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
            ("The detector", f"whole, streaming {samples} and {rate:g} flashes a second"),
            ("Flash", f"{stream.flash_bytes:,} bytes"),
            ("RAM", f"{stream.ram_bytes:,} bytes"),
            ("A sample", f"{_work(stream.sample)}: filter, checks, scaling and ring buffer"),
            ("  its filter", _work(stream.filter)),
            ("An empty poll", f"{_work(stream.empty_poll)}, after each sample"),
            ("A flash", f"{_work(stream.flash)}: marker, cut and network"),
            ("A second", f"{_work(second)}: {share:.0%} of them in the front end"),
            ("CPU load", load),
        ]


def bench_cortex(
    bundle: Bundle, core: str, clock_mhz: float = CLOCK_MHZ, flash_rate_hz: float = FLASH_RATE_HZ
) -> CortexReport:
    """Measures an int8 bundle's C on a core, with flashes at `flash_rate_hz`."""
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
