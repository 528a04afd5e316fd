"""Reads the committed speed results."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from p300edge.benchmarks.speed import cases as names
from p300edge.benchmarks.speed.cases import CASES, HEADSETS, Headset, SpeedCase
from p300edge.runtime.bench.contenders import OWN_ENGINES
from p300edge.runtime.bench.report import HostReport

_FIGURES = ("instructions", "flash_bytes", "ram_bytes")


@dataclass(frozen=True)
class SpeedResults:
    """The raw results, by case.

    Attributes:
        cores: What `bench --json` prints, by core.
        peers: Their instructions, flash and RAM where those were measured, by core and peer.
        shapes: MACs and instructions, by model, core and headset.
    """

    versions: dict[str, str]
    cores: dict[tuple[SpeedCase, str], dict[str, Any]]
    peers: dict[tuple[SpeedCase, str, str], dict[str, int]]
    shapes: dict[tuple[str, str, Headset], tuple[int, int]]
    host: dict[SpeedCase, HostReport]
    host_was_busy: bool

    @classmethod
    def read(cls, folder: Path) -> SpeedResults:
        """From the folder of raw results."""
        cortex = json.loads((folder / names.CORTEX_RESULTS).read_bytes())
        host = json.loads((folder / names.HOST_RESULTS).read_bytes())
        shapes, peers = {}, {}
        for row in _rows(folder / names.SHAPE_RESULTS):
            key = row["model"], row["core"], Headset(int(row["channels"]), int(row["rate_hz"]))
            shapes[key] = int(row["macs"]), int(row["instructions"])
        for row in _rows(folder / names.PEER_RESULTS):
            figures = {name: int(row[name]) for name in _FIGURES if row[name]}
            peers[_case(row), row["core"], row["peer"]] = figures
        return cls(
            versions=cortex["versions"],
            cores={(_case(run), run["core"]): run for run in cortex["runs"]},
            peers=peers,
            shapes=shapes,
            host={_case(run): HostReport.from_json(run) for run in host["runs"]},
            host_was_busy=(host["load_average"] or 0) > host["cpus"],
        )

    def per_mac(self, model: str, core: str, headset: Headset) -> float:
        """Instructions for each deployed MAC."""
        macs, instructions = self.shapes[model, core, headset]
        return instructions / macs

    def shape_change(self, model: str, core: str, headset: Headset) -> float:
        """In instructions a MAC, as a share of those for the headset that was tuned on."""
        return self.per_mac(model, core, headset) / self.per_mac(model, core, HEADSETS[0]) - 1

    def host_lead(self, case: SpeedCase, engine: str, size: str) -> float:
        """The fastest peer's median time over an engine's. `size` is "epoch" or "batch"."""
        medians = {each.name: getattr(each, size).median_us for each in self.host[case].engines}
        return min(us for name, us in medians.items() if name not in OWN_ENGINES) / medians[engine]


def _rows(path: Path) -> Iterator[dict[str, str]]:
    return csv.DictReader(path.read_text("utf-8").splitlines())


def _case(row: dict[str, Any]) -> SpeedCase:
    return next(c for c in CASES if (c.recipe, c.model) == (row["recipe"], row["model"]))
