"""`p300edge firmware`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from p300edge.cli.console import note, warn
from p300edge.cli.options import BundleArgument
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.shell import quoted


def firmware(
    bundle: BundleArgument,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write it. Default: BUNDLE-firmware.")
    ] = None,
    upload: Annotated[
        str | None,
        Option(
            "--upload",
            "--port",
            metavar="PORT",
            help="Only send the weights to the running board at this port, PORT@BAUD or URL.",
        ),
    ] = None,
) -> None:
    """Write the firmware library and the reference headset, or upload weights to a board."""
    from p300edge.firmware_bridge.connect import upload_weights
    from p300edge.firmware_bridge.headset_settings import headset_obstacle
    from p300edge.firmware_bridge.package import (
        HEADSET_FOLDER,
        IMAGE,
        reports_electrodes,
        write_package,
    )
    from p300edge.runtime.bundle import Bundle

    if upload is not None and out is not None:
        raise P300EdgeError("--upload writes no folder; leave out either it or --out")
    opened = Bundle.open(bundle)
    for warning in opened.figures.get("warnings", ()):
        warn(warning)
    if opened.front_end.delay_samples and not opened.front_end.safeguarded:
        warn(
            "weights of format 1 cannot carry the bundle's delay, so a board that marks its own "
            "flashes will not apply it; export with --from and --upgrade, and flash the board again"
        )
    if upload is not None:
        state = "now runs" if upload_weights(opened, upload) else "already runs"
        print(f"{upload} {state} the weights of {bundle}, and passed its self-test")
        return
    if out is None:
        named = bundle.resolve() if bundle.name in ("", "..") else bundle
        out = named.with_name(f"{named.name}-firmware")
    write_package(opened, out)
    if not reports_electrodes(opened):
        warn(
            "the bundle's C cannot report a bad electrode, a lead that is off or a wrong rate; "
            f"renew it with: p300edge export --int8 --from {quoted(bundle)} --out NEW"
        )
    print(f"CMake target and Arduino library: {out}")
    if obstacle := headset_obstacle(opened):
        note(f"the RP2040 headset is left out: {obstacle}")
    else:
        print(f"RP2040 and ADS1299 headset:       {out / HEADSET_FOLDER}")
    print(f"Reference image for mps2-an386:   {out / IMAGE}")
