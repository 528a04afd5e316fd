"""`p300edge align`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from p300edge.cli import console
from p300edge.cli import options as shared
from p300edge.runtime.errors import P300EdgeError

if TYPE_CHECKING:
    from p300edge.pipeline.aligning import Alignment


def align(
    bundle: shared.BundleArgument,
    recordings: Annotated[
        list[Path] | None,
        Argument(metavar="RECORDING", help="Files or folders, with labels or stimulus codes."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a bundle that carries the delay.")
    ] = None,
    as_json: shared.Json = False,
    target: shared.Target = None,
    nontarget: shared.Nontarget = None,
    labels: shared.Labels = None,
    channels: shared.Channels = None,
    unit: shared.Unit = None,
    rate: shared.Rate = None,
    dataset: shared.Dataset = None,
    subject: shared.Subject = None,
) -> None:
    """Find by how much a recording's markers miss those of the calibration."""
    from p300edge.pipeline.aligning import align_recordings

    options = shared.read_options(target, nontarget, channels, unit, rate, labels)
    sources = shared.sources(recordings, dataset, subject, options)
    if not sources:
        raise P300EdgeError("there is nothing to align; give a recording after the bundle")
    found = align_recordings(bundle, sources, out=out, options=options, note=console.note)
    if as_json:
        console.print_json(vars(found) | {"bundle": found.bundle and str(found.bundle.path)})
    else:
        print("\n".join(_lines(found)))


def _lines(found: Alignment) -> list[str]:
    counts = {"labelled": found.labelled_flashes, "unlabelled": found.unlabelled_flashes}
    source = " and ".join(f"{n:,} {kind}" for kind, n in counts.items() if n) + " flashes"
    if found.delay_s is None or found.interval_s is None:
        return [
            f"Cannot tell the delay from {source}: {found.reason}.",
            "Give more symbols from one set-up, and check the electrodes and the markers.",
        ]
    low, high = (1000 * seconds for seconds in found.interval_s)
    lines = [f"Delay: {1000 * found.delay_s:+.0f} ms ({low:+.0f} to {high:+.0f}), from {source}."]
    if found.carried_s:
        lines.append(f"That is beside the {1000 * found.carried_s:+.0f} ms that the bundle had.")
    if found.bundle:
        carried_ms = 1000 * found.bundle.front_end.delay_s
        return [*lines, f"Wrote {found.bundle.path}, which carries {carried_ms:+.0f} ms."]
    if low <= 0 <= high:
        return [*lines, "The markers agree with the model, so there is nothing to change."]
    return [*lines, f"Store it with --out, or give --trigger-delay {found.delay_s:.3f}."]
