"""The generated blocks of docs/benchmarks.md."""

from __future__ import annotations

from p300edge.benchmarks.doc_tables import markdown_table
from p300edge.benchmarks.speed.cases import BATCH_SPEEDUP_TARGET, CASES, M0PLUS, M4, Case
from p300edge.benchmarks.speed.results import SpeedResults

_OTHER_CORES = {"cortex-m3": "M3", "cortex-m7": "M7", "cortex-m33": "M33"}


def speed_blocks(results: SpeedResults) -> dict[str, str]:
    misses = "\n".join(f"- {miss}" for miss in results.misses())
    return {
        "tools": "Built by Zig {ziglang} and run in Unicorn {unicorn}.".format(**results.versions),
        "m4": _instructions(results, M4),
        "m0plus": _instructions(results, M0PLUS),
        "memory": _memory(results),
        "macs": _macs(results),
        "load": _load(results),
        "shapes": "\n\n".join(_shapes(results, core) for core in (M4, M0PLUS)),
        "host": "\n\n".join([_machine(results), _host(results, "epoch"), _host(results, "batch")]),
        "misses": misses or "Every target on this page is met.",
        "profiles": "\n\n".join(_profile(results, case) for case in CASES),
    }


def _instructions(results: SpeedResults, core: str) -> str:
    rows = []
    for case in CASES:
        run, peer = results.cores[case.model, core], case.peer.instructions(core)
        counts = run["instructions"], case.target.instructions(core), peer
        rows.append(
            (
                case.label,
                *(f"{count:,}" for count in counts),
                f"{peer / run['instructions']:.1f}",
                f"{run['cycles_estimated']:,}",
                f"{run['latency_ms']:.2f}",
            )
        )
    time = f"ms at {run['clock_mhz']:g} MHz, estimated"
    header = ("Model", "Instructions", "Target", "Peer", "Peer / ours", "Cycles, estimated", time)
    return markdown_table(header, rows)


def _memory(results: SpeedResults) -> str:
    rows = []
    for case in CASES:
        run = results.cores[case.model, M4]
        flash = run["flash_bytes"], case.target.flash_bytes, case.peer.flash_bytes
        ram = run["ram_bytes"], case.target.ram_bytes, case.peer.ram_bytes
        rows.append((case.label, *(f"{size:,}" for size in flash + ram)))
    return markdown_table(("Model", "Flash", "Target", "Peer", "RAM", "Target", "Peer"), rows)


def _macs(results: SpeedResults) -> str:
    rows = [
        (
            case.label,
            f"{(run := results.cores[case.model, M4])['macs']:,}",
            f"{run['macs_deployed']:,}",
            f"{run['times_the_limit']:.2f}",
            *(f"{results.cores[case.model, core]['instructions']:,}" for core in _OTHER_CORES),
        )
        for case in CASES
    ]
    others = (f"{title} instructions" for title in _OTHER_CORES.values())
    header = ("Model", "MACs as published", "MACs deployed", "M4 / limit", *others)
    return markdown_table(header, rows)


def _load(results: SpeedResults) -> str:
    rows = []
    for core, title in ((M4, "M4"), (M0PLUS, "M0+")):
        for case in CASES:
            run = results.cores[case.model, core]
            stream = run["stream"]
            counts = [stream[part]["instructions"] for part in ("filter", "sample", "flash")]
            cells = (f"{n:,}" for n in (*counts, stream["flash_bytes"], stream["ram_bytes"]))
            rows.append((case.label, title, *cells, f"{run['cpu_load']:.1%}"))
    header = ("Model", "Core", "Filter", "A sample", "A flash", "Flash bytes", "RAM bytes", "Load")
    setting = (
        f"The load is estimated for {stream['rate_hz']:g} samples and {run['flash_rate_hz']:g} "
        f"flashes a second, at {run['clock_mhz']:g} MHz."
    )
    return f"{markdown_table(header, rows, 2)}\n\n{setting}"


def _shapes(results: SpeedResults, core: str) -> str:
    def cell(case: Case, shape: tuple[int, int]) -> str:
        per_mac = f"{results.instructions_per_mac[case.model, core, shape]:.2f}"
        change = results.shape_change(case, core, shape)
        return per_mac if shape == case.shapes()[0] else f"{per_mac} ({change:+z.0%})"

    rows = []
    for shapes in zip(*(case.shapes() for case in CASES), strict=True):
        sizes = (set(sizes) for sizes in zip(*shapes, strict=True))
        names = (str(*size) if len(size) == 1 else "own" for size in sizes)
        rows.append((*names, *map(cell, CASES, shapes)))
    table = markdown_table(("Channels", "Samples", *(case.label for case in CASES)), rows, 2)
    return f"On `{core}`:\n\n{table}"


def _machine(results: SpeedResults) -> str:
    report = results.host[CASES[0].model]
    host = report.host
    peers = {e.name.partition(",")[0]: e.version for e in report.engines[2:]}
    versions = ", ".join(f"{name} {version}" for name, version in peers.items())
    busy = (
        " **Other work kept the machine busy.** That inflates the percentiles and the longer"
        " medians, and so can flatter the fastest engine."
    )
    return (
        f"Measured on {host.name} ({host.architecture}{', emulated' * host.emulated}), with "
        f"Python {host.python}, NumPy {host.numpy}, {versions}. "
        f"The `c` engine's library was `{report.engines[0].epoch.way.rpartition(', ')[2]}`."
        + busy
        * results.host_was_busy
    )


def _host(results: SpeedResults, size: str) -> str:
    reports = [results.host[case.model] for case in CASES]
    batch = f"A batch of {reports[0].batch_epochs:,}, ms"
    title, unit_us = ("One epoch, us", 1) if size == "epoch" else (batch, 1000)
    rows = []
    for engines in zip(*(report.engines for report in reports), strict=True):
        times = (getattr(engine, size) for engine in engines)
        cells = (f"{t.median_us / unit_us:,.2f} ({t.p99_us / unit_us:,.2f})" for t in times)
        rows.append((engines[0].name, *cells))
    leads = (f"**{results.lead(case, size).times:.1f}**" for case in CASES)
    targets = (c.epoch_speedup_target if size == "epoch" else BATCH_SPEEDUP_TARGET for c in CASES)
    rows += [("**Fastest peer / c**", *leads), ("Target", *map(str, targets))]
    return markdown_table((title, *(case.label for case in CASES)), rows)


def _profile(results: SpeedResults, case: Case) -> str:
    rows = []
    layers = (results.cores[case.model, core]["layers"] for core in (M4, M0PLUS))
    for m4, m0plus in zip(*layers, strict=True):
        macs = m4["macs"]
        cells = [f"{macs:,}" if macs else ""]
        for count in (m4["instructions"], m0plus["instructions"]):
            cells += [f"{count:,}", f"{count / macs:.2f}" if macs else ""]
        rows.append((m4["name"], *cells, f"{m4['flash_bytes']:,}"))
    header = (case.label, "MACs", "M4", "A MAC", "M0+", "A MAC", "M4 flash")
    return markdown_table(header, rows)
