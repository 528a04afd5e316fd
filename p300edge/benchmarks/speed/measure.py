"""Measures the published speed figures. Each function gives the text of one file of raw results."""

from __future__ import annotations

import csv
import io
import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

import numpy as np

from p300edge.benchmarks.speed.cases import M0PLUS, M4, Case
from p300edge.benchmarks.speed.untrained_bundle import CALIBRATION, untrained_bundle
from p300edge.export.c import write_sources
from p300edge.firmware_bridge.cores import CORES
from p300edge.firmware_bridge.simulator import Simulator
from p300edge.measure.targets.cortex import bench_cortex
from p300edge.measure.targets.cpu import bench_cpu
from p300edge.quantize.untrained import untrained
from p300edge.runtime.bench.measure import BATCH_EPOCHS
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.progress import Progress, silent
from p300edge.runtime.reference import ReferenceEngine

_HOST_SECONDS = 2.0
_EEG_STEPS = 35  # the deviation of scaled EEG, in int8 steps


def measure_cores(cases: Sequence[Case], progress: Progress = silent) -> str:
    runs = []
    for case in cases:
        with _random_bundle(case) as bundle:
            for core in CORES:
                runs.append(bench_cortex(bundle, core).to_json())
                progress("Cortex-M cores", len(runs), len(cases) * len(CORES))
    versions = {name: metadata.version(name) for name in ("ziglang", "unicorn")}
    return _json_lines({"versions": versions}, runs)


def measure_shapes(cases: Sequence[Case], progress: Progress = silent) -> str:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(("model", "channels", "samples", "core", "macs", "instructions"))
    shapes = [(case.model, *shape) for case in cases for shape in case.shapes()]
    for done, shape in enumerate(shapes, 1):
        table.writerows((*shape, *counts) for counts in _count(*shape))
        progress("Other shapes", done, len(shapes))
    return text.getvalue()


def _count(model: str, channels: int, samples: int) -> Iterator[tuple[str, int, int]]:
    """A core, MACs and instructions. It writes only the C: a bundle takes many times longer."""
    _, quantized = untrained(model, channels, samples)
    graph = quantized.graph
    noise = np.random.default_rng(0).normal(0, _EEG_STEPS, (1, channels, samples))
    epochs = np.clip(np.rint(noise), -128, 127).astype(np.int8)
    with tempfile.TemporaryDirectory() as folder:
        write_sources(Path(folder), quantized.front_end, graph, CALIBRATION)
        for core in (M4, M0PLUS):
            simulator = Simulator(Path(folder), core)
            if simulator(epochs) != ReferenceEngine(graph)(epochs):
                raise P300EdgeError(f"{model} {channels} x {samples} is wrong on the {core}")
            yield core, graph.macs, simulator.trace_run(epochs[0]).instructions


def measure_host(
    cases: Sequence[Case], progress: Progress = silent, seconds: float = _HOST_SECONDS
) -> str:
    runs = []
    for case in cases:
        with _random_bundle(case) as bundle:
            runs.append(bench_cpu(bundle, BATCH_EPOCHS, seconds).to_json())
        progress("This machine", len(runs), len(cases))
    load = round(os.getloadavg()[0], 1) if hasattr(os, "getloadavg") else None
    return _json_lines({"seconds": seconds, "cpus": os.cpu_count(), "load_average": load}, runs)


@contextmanager
def _random_bundle(case: Case) -> Iterator[Bundle]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield untrained_bundle(Path(folder), case.model, case.channels, case.samples)


def _json_lines(header: dict[str, object], runs: Sequence[object]) -> str:
    """One JSON object, with a line for each run so that a diff shows which runs changed."""
    lines = ",\n".join(json.dumps(run, allow_nan=False) for run in runs)
    return f'{json.dumps(header)[:-1]}, "runs": [\n{lines}\n]}}\n'
