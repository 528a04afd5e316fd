"""`p300edge bench`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from p300edge.cli.console import note, print_json
from p300edge.cli.options import BundleArgument, Json, Port
from p300edge.runtime.errors import P300EdgeError

Text = str | None
Number = float | None


def bench(
    bundle: BundleArgument,
    on: Annotated[
        Text,
        Option(
            metavar="TARGET",
            help="cpu (the default), pi, or a simulated cortex-m0plus, cortex-m3, cortex-m4, "
            "cortex-m7, cortex-m33, cortex-m55 (needs QEMU) or rv32imc.",
        ),
    ] = None,
    port: Port = None,
    clock_mhz: Annotated[
        Number, Option(metavar="MHZ", help="A simulated core's clock (64).")
    ] = None,
    flash_rate: Annotated[
        Number, Option(metavar="HZ", help="Flashes a second, for its load (8).")
    ] = None,
    max_detector_flash: Annotated[
        Text,
        Option(metavar="SIZE", help="Fail if the whole detector needs more: 8192, 8kB or 8KiB."),
    ] = None,
    max_detector_ram: Annotated[Text, Option(metavar="SIZE", help="The same, for its RAM.")] = None,
    max_detector_instructions: Annotated[
        int | None, Option(metavar="N", help="The same, for its instructions a second.")
    ] = None,
    max_flash: Annotated[
        Text, Option(metavar="SIZE", help="Fail if the network alone needs more flash.")
    ] = None,
    max_ram: Annotated[Text, Option(metavar="SIZE", help="The same, for its RAM.")] = None,
    max_latency_ms: Annotated[
        Number, Option(metavar="MS", help="Fail if one epoch takes longer.")
    ] = None,
    batch: Annotated[
        int | None, Option(metavar="N", help="Epochs in the batch, on a cpu or pi (1000).")
    ] = None,
    seconds: Annotated[
        Number, Option(metavar="S", help="The length of each timing, on a cpu or pi (0.3).")
    ] = None,
    host: Annotated[
        Text, Option(metavar="USER@HOST[:PORT]", help="The Pi to run on, through ssh.")
    ] = None,
    python: Annotated[Text, Option(metavar="PATH", help="The Pi's Python (python3).")] = None,
    identity: Annotated[
        Path | None, Option("--identity", "-i", metavar="FILE", help="ssh's private key.")
    ] = None,
    ssh_config: Annotated[
        Path | None, Option("--ssh-config", "-F", metavar="FILE", help="ssh's configuration.")
    ] = None,
    ssh_option: Annotated[
        list[str] | None,
        Option("--ssh-option", "-o", metavar="KEY=VALUE", help="An option for ssh. Repeatable."),
    ] = None,
    json: Json = False,
) -> None:
    """Measure speed and size: here, on a Pi or on a microcontroller.

    With a budget (--max-...), the exit status is 1 if it is exceeded or cannot be checked.
    """
    from p300edge.firmware_bridge.cores import CORES
    from p300edge.measure.targets.budget import Budget, size_in_bytes
    from p300edge.runtime.bench.measure import BATCH_EPOCHS, SECONDS
    from p300edge.runtime.bundle import Bundle

    if on not in (None, "cpu", "pi", *CORES):
        raise P300EdgeError(f"unknown target {on!r}; choose from cpu, pi, {', '.join(CORES)}")
    if port is not None and on not in (None, *CORES):
        raise P300EdgeError("--port is a board's serial port; give ssh's as --host USER@HOST:PORT")
    target = "board" if port is not None else on or ("cpu" if host is None else "pi")
    if target not in CORES:
        needs = "a simulated core, such as --on cortex-m4 without --port"
        _refuse(needs, max_flash=max_flash, max_ram=max_ram)
        _refuse(needs, max_detector_flash=max_detector_flash, max_detector_ram=max_detector_ram)
        _refuse(needs, max_detector_instructions=max_detector_instructions)
        _refuse(needs, clock_mhz=clock_mhz, flash_rate=flash_rate)
    if target not in ("cpu", "pi"):
        _refuse("--on cpu or --on pi", batch=batch, seconds=seconds)
    if target != "pi":
        _refuse("--on pi", host=host)
    if host is None:
        _refuse("--host", python=python, identity=identity)
        _refuse("--host", ssh_config=ssh_config, ssh_option=ssh_option)
    budget = Budget(
        flash_bytes=size_in_bytes("--max-flash", max_flash),
        ram_bytes=size_in_bytes("--max-ram", max_ram),
        latency_ms=max_latency_ms,
        detector_flash_bytes=size_in_bytes("--max-detector-flash", max_detector_flash),
        detector_ram_bytes=size_in_bytes("--max-detector-ram", max_detector_ram),
        detector_instructions=max_detector_instructions,
    )
    opened = Bundle.open(bundle)
    timing = _given(batch, BATCH_EPOCHS), _given(seconds, SECONDS)

    report: Any
    if port is not None:
        from p300edge.measure.targets.board import bench_board

        report = bench_board(opened, port)
    elif target == "cpu":
        from p300edge.measure.targets.cpu import bench_cpu

        report = bench_cpu(opened, *timing)
    elif target == "pi":
        from p300edge.measure.targets.pi import Remote, bench_pi

        remote = None
        if host is not None:
            options = tuple(ssh_option or ())
            remote = Remote(host, _given(python, "python3"), identity, ssh_config, options)
            note("copying the runtime and the model, then timing them there")
        report = bench_pi(opened, remote, *timing)
    else:
        from p300edge.measure.targets.cortex import CLOCK_MHZ, FLASH_RATE_HZ, bench_cortex

        rates = _given(clock_mhz, CLOCK_MHZ), _given(flash_rate, FLASH_RATE_HZ)
        report = bench_cortex(opened, target, *rates)

    figures = {"on": target, **report.to_json()}
    if json:
        print_json(figures)
    else:
        print(report.text())
    budget.check(figures)


def _given(value: Any, default: Any) -> Any:
    return default if value is None else value


def _refuse(needs: str, **flags: object) -> None:
    """A flag that would have no effect is an error, above all a budget."""
    for name, value in flags.items():
        if value is not None:
            raise P300EdgeError(f"--{name.replace('_', '-')} needs {needs}")
