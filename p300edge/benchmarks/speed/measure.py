"""Measures the published speed figures. Each part gives the text of one file of raw results."""

from __future__ import annotations

import csv
import io
import json
import os
import subprocess
import tempfile
from collections.abc import Sequence
from functools import partial
from importlib import metadata
from pathlib import Path

import numpy as np

from p300edge.benchmarks.speed.cases import HEADSETS, M4, M55, MAIN_CORES, RV32, SpeedCase
from p300edge.benchmarks.speed.networks import case_bundle, default_network
from p300edge.benchmarks.speed.untrained_bundle import CALIBRATION
from p300edge.export.c import write_sources
from p300edge.firmware_bridge.cores import CORES
from p300edge.firmware_bridge.image import link, link_with_gcc
from p300edge.firmware_bridge.processors.in_qemu import find_qemu, qemu_version
from p300edge.firmware_bridge.simulator import Linker, Simulator
from p300edge.measure.targets.cortex import bench_cortex
from p300edge.measure.targets.cpu import bench_cpu
from p300edge.runtime.bench.measure import BATCH_EPOCHS
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.graph import Graph
from p300edge.runtime.progress import Progress, silent
from p300edge.runtime.reference import ReferenceEngine

GCC_FOR_SIZE: Linker = partial(link_with_gcc, flags=["-Os"])
_HOST_SECONDS = 0.8
_EEG_STEPS = 35  # the deviation of scaled EEG, in int8 steps


def count_instructions(folder: Path, graph: Graph, core: str, linker: Linker = link) -> int:
    """Of the graph's C in `folder`, on an epoch of noise for which it gives the right logit."""
    noise = np.random.default_rng(0).normal(0, _EEG_STEPS, graph.input_shape)
    epoch = np.clip(np.rint(noise), -128, 127).astype(np.int8)
    trace = Simulator(folder, core, linker=linker).trace_run(epoch)
    if np.uint32(trace.result).astype(np.int8) != ReferenceEngine(graph)(epoch[None])[0]:
        raise P300EdgeError(f"the C for epochs of {tuple(epoch.shape)} is wrong on the {core}")
    return trace.instructions


def measure_cores(cases: Sequence[SpeedCase], progress: Progress = silent) -> str:
    """What `bench --json` prints for each case and core, with GCC's count for the default sizes."""
    versions = {name: metadata.version(name) for name in ("ziglang", "unicorn")}
    versions["qemu"] = "{}.{}".format(*qemu_version(find_qemu(CORES[M55])))
    versions |= {"arm_gcc": _gcc_version(M4), "riscv_gcc": _gcc_version(RV32)}
    runs = []
    for done, case in enumerate(cases, 1):
        with case_bundle(case) as bundle:
            for core in case.cores:
                run = {"recipe": case.recipe, **bench_cortex(bundle, core).to_json()}
                if case.recipe == "default" and core in MAIN_CORES:
                    count = count_instructions(bundle.path, bundle.int8_graph(), core, GCC_FOR_SIZE)
                    run["gcc_os_instructions"] = count
                runs.append(run)
        progress("Simulated cores", done, len(cases))
    return _json_lines({"versions": versions}, runs)


def measure_shapes(cases: Sequence[SpeedCase], progress: Progress = silent) -> str:
    """MACs and instructions at the default sizes for each headset. It writes only the C."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(("model", "channels", "rate_hz", "core", "macs", "instructions"))
    models = [case.model for case in cases if case.recipe == "default"]
    for done, model in enumerate(models, 1):
        for headset in HEADSETS:
            network = default_network(model, headset)
            with tempfile.TemporaryDirectory() as folder:
                write_sources(Path(folder), network.front_end, network.graph, CALIBRATION)
                for core in MAIN_CORES:
                    count = count_instructions(Path(folder), network.graph, core)
                    table.writerow((model, *headset, core, network.graph.macs, count))
        progress("Other shapes", done, len(models))
    return text.getvalue()


def measure_host(
    cases: Sequence[SpeedCase], progress: Progress = silent, seconds: float = _HOST_SECONDS
) -> str:
    """What `bench --on cpu --json` prints for each case, and how busy this machine was."""
    runs = []
    for case in cases:
        with case_bundle(case) as bundle:
            report = bench_cpu(bundle, BATCH_EPOCHS, seconds)
        runs.append({"recipe": case.recipe, **report.to_json()})
        progress("This machine", len(runs), len(cases))
    load = round(os.getloadavg()[0], 1) if hasattr(os, "getloadavg") else None
    return _json_lines({"seconds": seconds, "cpus": os.cpu_count(), "load_average": load}, runs)


def _gcc_version(core: str) -> str:
    try:
        command = [CORES[core].gcc, "-dumpfullversion"]
        return subprocess.run(command, capture_output=True, check=False).stdout.decode().strip()
    except FileNotFoundError as error:
        raise P300EdgeError(f"these figures need {CORES[core].gcc}; install it") from error


def _json_lines(header: dict[str, object], runs: Sequence[object]) -> str:
    """One JSON object, with a line for each run so that a diff shows which runs changed."""
    lines = ",\n".join(json.dumps(run, allow_nan=False) for run in runs)
    return f'{json.dumps(header)[:-1]}, "runs": [\n{lines}\n]}}\n'
