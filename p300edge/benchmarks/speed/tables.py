"""The generated blocks of docs/benchmarks.md and the README."""

from __future__ import annotations

from collections.abc import Sequence

from p300edge.benchmarks.doc_tables import markdown_table
from p300edge.benchmarks.speed.cases import (
    DEFAULT_CASES,
    HEADSETS,
    M0PLUS,
    M4,
    M55,
    MAIN_CORES,
    PAPER_CASES,
    PEERS,
    SpeedCase,
)
from p300edge.benchmarks.speed.results import SpeedResults
from p300edge.firmware_bridge.cores import CORES
from p300edge.runtime.bench.contenders import OWN_ENGINES

_TOOLS = (
    "Built by Zig {ziglang} at `-O2`, and run in Unicorn {unicorn} or, for the M55, QEMU {qemu}. "
    "GCC is {arm_gcc} for Arm and {riscv_gcc} for RISC-V."
)


def speed_blocks(results: SpeedResults) -> dict[str, str]:
    """The blocks of docs/benchmarks.md, by name."""
    host = (_host(results, c, s) for c in (DEFAULT_CASES, PAPER_CASES) for s in ("epoch", "batch"))
    return {
        "instructions": _against_peers(results, DEFAULT_CASES, (M4, M55)),
        "memory": _memory(results, DEFAULT_CASES),
        "load": _load(results),
        "cores": _cores(results),
        "shapes": _shapes(results),
        "papers": "\n\n".join(
            [_against_peers(results, PAPER_CASES, (M4, M0PLUS)), _memory(results, PAPER_CASES)]
        ),
        "host": "\n\n".join([_machine(results), *host]),
        "profiles": "\n\n".join(_profile(results, case) for case in DEFAULT_CASES),
        "tools": _TOOLS.format(**results.versions),
    }


def headline_block(results: SpeedResults) -> str:
    """For the README: the default sizes against both peers, and the whole detector's memory."""
    streams = [results.cores[case, M4]["stream"] for case in DEFAULT_CASES]
    rows = [
        (f"{_title(core)}: {name}", *cells)
        for core in (M4, M55)
        for name, cells in _figure_rows(results, DEFAULT_CASES, core, "instructions")
    ]
    sizes = (f"{s['flash_bytes'] / 1000:.1f} / {s['ram_bytes'] / 1000:.1f}" for s in streams)
    rows.append(("Whole detector on the M4, kB of flash / RAM", *sizes))
    return markdown_table(("Instructions an epoch", *_labels(DEFAULT_CASES)), rows)


def _title(core: str) -> str:
    return core.removeprefix("cortex-").replace("plus", "+").upper()


def _labels(cases: Sequence[SpeedCase]) -> list[str]:
    return [case.label for case in cases]


def _figure_rows(
    results: SpeedResults, cases: Sequence[SpeedCase], core: str, figure: str
) -> list[tuple[str, list[str]]]:
    """Ours, then each peer that was measured, with how many times ours its figure is."""
    ours = [results.cores[case, core][figure] for case in cases]
    rows = [("**p300edge**", [f"**{value:,}**" for value in ours])]
    for peer, name in PEERS.items():
        if (cases[0], core, peer) in results.peers:
            theirs = (results.peers[case, core, peer][figure] for case in cases)
            pairs = zip(theirs, ours, strict=True)
            rows.append((name, [f"{value:,} ({value / own:.1f}x)" for value, own in pairs]))
    return rows


def _against_peers(results: SpeedResults, cases: Sequence[SpeedCase], cores: Sequence[str]) -> str:
    rows = [
        (_title(core), name, *cells)
        for core in cores
        for name, cells in _figure_rows(results, cases, core, "instructions")
    ]
    return markdown_table(("Instructions", "Engine", *_labels(cases)), rows, 2)


def _memory(results: SpeedResults, cases: Sequence[SpeedCase]) -> str:
    rows = [
        (title, name, *cells)
        for title, figure in (("Flash", "flash_bytes"), ("RAM", "ram_bytes"))
        for name, cells in _figure_rows(results, cases, M4, figure)
    ]
    return markdown_table(("Bytes on the M4", "Engine", *_labels(cases)), rows, 2)


def _load(results: SpeedResults) -> str:
    rows = []
    for core in MAIN_CORES:
        for case in DEFAULT_CASES:
            run = results.cores[case, core]
            stream = run["stream"]
            counts = [stream[part]["instructions"] for part in ("sample", "flash", "per_second")]
            cells = (f"{n:,}" for n in (stream["flash_bytes"], stream["ram_bytes"], *counts))
            load = "" if run["cpu_load"] is None else f"{run['cpu_load']:.1%}"
            rows.append((_title(core), case.label, *cells, load))
    header = (
        "Core",
        "Model",
        "Flash bytes",
        "RAM bytes",
        "A sample",
        "A flash",
        "A second",
        "Load",
    )
    setting = (
        f"A second has {stream['rate_hz']:g} samples and {run['flash_rate_hz']:g} flashes. "
        f"The load is estimated, at {run['clock_mhz']:g} MHz."
    )
    return f"{markdown_table(header, rows, 2)}\n\n{setting}"


def _cores(results: SpeedResults) -> str:
    rows = []
    for core in CORES:
        runs = [results.cores[case, core] for case in DEFAULT_CASES]
        for name, key in (
            ("Instructions", "instructions"),
            ("Instructions, GCC `-Os`", "gcc_os_instructions"),
            ("Cycles, estimated", "cycles_estimated"),
        ):
            if runs[0].get(key):
                rows.append((_title(core), name, *(f"{run[key]:,}" for run in runs)))
    rows.append(("", "MACs deployed", *(f"{run['macs_deployed']:,}" for run in runs)))
    return markdown_table(("Core", "One inference", *_labels(DEFAULT_CASES)), rows, 2)


def _shapes(results: SpeedResults) -> str:
    rows = []
    for core in MAIN_CORES:
        for case in DEFAULT_CASES:
            tuned = results.per_mac(case.model, core, HEADSETS[0])
            changes = (results.shape_change(case.model, core, other) for other in HEADSETS[1:])
            rows.append(
                (_title(core), case.label, f"{tuned:.2f}", *(f"{c:+z.0%}" for c in changes))
            )
    headsets = (f"{channels} at {rate_hz} Hz" for channels, rate_hz in HEADSETS)
    return markdown_table(("Core", "Model", *headsets), rows, 2)


def _machine(results: SpeedResults) -> str:
    report = results.host[DEFAULT_CASES[0]]
    host = report.host
    peers = (engine for engine in report.engines if engine.name not in OWN_ENGINES)
    versions = {engine.name.partition(",")[0]: engine.version for engine in peers}
    text = (
        f"Measured on {host.name} ({host.architecture}{', emulated' * host.emulated}), with "
        f"Python {host.python}, NumPy {host.numpy}, {', '.join(map(' '.join, versions.items()))}. "
        f"The `c` engine's library was `{report.engines[0].epoch.way.rpartition(', ')[2]}`."
    )
    if results.host_was_busy:
        text += (
            " **Other work kept the machine busy.** That inflates the percentiles and the longer"
            " medians, and so can flatter the fastest engine."
        )
    return text


def _host(results: SpeedResults, cases: Sequence[SpeedCase], size: str) -> str:
    reports = [results.host[case] for case in cases]
    batch = f"A batch of {reports[0].batch_epochs:,}, ms"
    title, unit_us = ("One epoch, us", 1) if size == "epoch" else (batch, 1000)
    rows, leads = [], []
    for engines in zip(*(report.engines for report in reports), strict=True):
        name, times = engines[0].name, (getattr(engine, size) for engine in engines)
        cells = (f"{t.median_us / unit_us:,.2f} ({t.p99_us / unit_us:,.2f})" for t in times)
        rows.append((name, *cells))
        if name in OWN_ENGINES and name != "numpy":
            ratios = (f"**{results.host_lead(case, name, size):.1f}**" for case in cases)
            leads.append((f"**Fastest peer / {name}**", *ratios))
    return markdown_table((title, *_labels(cases)), rows + leads)


def _profile(results: SpeedResults, case: SpeedCase) -> str:
    rows = []
    for layers in zip(*(results.cores[case, core]["layers"] for core in MAIN_CORES), strict=True):
        macs = f"{layers[0]['macs']:,}" if layers[0]["macs"] else ""
        rows.append((layers[0]["name"], macs, *(f"{layer['instructions']:,}" for layer in layers)))
    return markdown_table((case.label, "MACs", *map(_title, MAIN_CORES)), rows)
