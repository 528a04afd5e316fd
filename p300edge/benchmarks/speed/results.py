"""Reads the committed speed results, and holds them to their targets."""

from __future__ import annotations

import csv
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from p300edge.benchmarks.speed import cases as names
from p300edge.benchmarks.speed.cases import CASES, M0PLUS, M4, Case
from p300edge.runtime.bench.contenders import OWN_ENGINES
from p300edge.runtime.bench.report import EngineTimes, HostReport


@dataclass(frozen=True)
class Lead:
    """The `c` engine's median time against the fastest peer's."""

    peer: str
    times: float


@dataclass(frozen=True)
class SpeedResults:
    """`cores` holds what `bench --json` prints, by model and core."""

    versions: dict[str, str]
    cores: dict[tuple[str, str], dict[str, Any]]
    instructions_per_mac: dict[tuple[str, str, tuple[int, int]], float]
    host: dict[str, HostReport]
    host_was_busy: bool

    @classmethod
    def read(cls, folder: Path) -> SpeedResults:
        cortex = json.loads((folder / names.CORTEX_RESULTS).read_bytes())
        host = json.loads((folder / names.HOST_RESULTS).read_bytes())
        per_mac = {}
        for row in csv.DictReader((folder / names.SHAPE_RESULTS).read_text("utf-8").splitlines()):
            key = row["model"], row["core"], (int(row["channels"]), int(row["samples"]))
            per_mac[key] = int(row["instructions"]) / int(row["macs"])
        return cls(
            versions=cortex["versions"],
            cores={(run["model"], run["core"]): run for run in cortex["runs"]},
            instructions_per_mac=per_mac,
            host={run["model"]: HostReport.from_json(run) for run in host["runs"]},
            host_was_busy=(host["load_average"] or 0) > host["cpus"],
        )

    def shape_change(self, case: Case, core: str, shape: tuple[int, int]) -> float:
        """In instructions a MAC, as a share of those at the case's own shape."""
        own = self.instructions_per_mac[case.model, core, (case.channels, case.samples)]
        return self.instructions_per_mac[case.model, core, shape] / own - 1

    def lead(self, case: Case, size: str) -> Lead:
        """`size` is "epoch" or "batch"."""

        def median_us(engine: EngineTimes) -> float:
            return getattr(engine, size).median_us

        engines = {engine.name: engine for engine in self.host[case.model].engines}
        peer = min((e for name, e in engines.items() if name not in OWN_ENGINES), key=median_us)
        return Lead(peer.name, median_us(peer) / median_us(engines["c"]))

    def misses(self) -> list[str]:
        """A sentence for each target that is not met."""
        return [
            f"{case.label}: {miss}."
            for case in CASES
            for miss in self._core_misses(case) + self._shape_misses(case) + self._host_misses(case)
        ]

    def _core_misses(self, case: Case) -> list[str]:
        m4, m0plus, target = self.cores[case.model, M4], self.cores[case.model, M0PLUS], case.target
        figures = (
            (m4["instructions"], target.m4_instructions, "instructions on the M4"),
            (m0plus["instructions"], target.m0plus_instructions, "instructions on the M0+"),
            (m4["flash_bytes"], target.flash_bytes, "bytes of flash"),
            (m4["ram_bytes"], target.ram_bytes, "bytes of RAM"),
        )
        return [
            f"{value:,} {what}, {value / limit - 1:.1%} over the target of {limit:,}"
            for value, limit, what in figures
            if value > limit
        ]

    def _shape_misses(self, case: Case) -> list[str]:
        return [
            f"{change:.0%} more instructions a MAC at {shape[0]} x {shape[1]} on the {title}, "
            f"against a target of {names.SHAPE_TOLERANCE:.0%}"
            for core, title in ((M4, "M4"), (M0PLUS, "M0+"))
            for shape in case.shapes()
            if (change := self.shape_change(case, core, shape)) > names.SHAPE_TOLERANCE
        ]

    def _host_misses(self, case: Case) -> list[str]:
        sizes = (
            (self.lead(case, "epoch"), case.epoch_speedup_target, "one epoch"),
            (self.lead(case, "batch"), names.BATCH_SPEEDUP_TARGET, "a batch"),
        )
        return [
            f"{lead.times:.2f} times the speed of {lead.peer} for {what} on the host, "
            f"against a target of {target}"
            for lead, target, what in sizes
            if lead.times < target
        ]
