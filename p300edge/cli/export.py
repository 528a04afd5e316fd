"""`p300edge export`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from p300edge.cli import console
from p300edge.cli import options as shared
from p300edge.runtime.errors import P300EdgeError

if TYPE_CHECKING:
    from p300edge.runtime.bundle import Bundle


def export(
    recordings: Annotated[
        list[Path] | None,
        Argument(metavar="RECORDING", help="Files or folders. With none: a simulated speller."),
    ] = None,
    model: Annotated[
        str | None,
        Option(metavar="NAME", help="sepconv1d, bcnn, eegtcnet, or another of `p300edge models`."),
    ] = None,
    int8: Annotated[bool, Option("--int8", help="Quantize, and add TFLite and C.")] = False,
    test: Annotated[
        list[Path] | None,
        Option(
            metavar="PATH", help="Test on this, instead of a last block. Repeat it for several."
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The bundle's folder.  [default: build/NAME]")
    ] = None,
    fit_all: Annotated[
        bool, Option("--fit-all", help="After testing on the last block, fit again on everything.")
    ] = False,
    start: Annotated[
        Path | None,
        Option("--from", metavar="DIR", help="Continue from this bundle, or adapt it to a wearer."),
    ] = None,
    infer_labels: Annotated[
        bool, Option("--infer-labels", help="Read no labels: infer them from the stimulus codes.")
    ] = False,
    upgrade: Annotated[
        bool, Option("--upgrade", help="Bring --from to the newest format. Boards need reflashing.")
    ] = False,
    strict: Annotated[
        bool, Option("--strict", help="Fail on any warning, and keep the earlier bundle.")
    ] = False,
    min_auc: Annotated[
        float | None, Option(metavar="A", help="Fail below this AUC, and keep the earlier bundle.")
    ] = None,
    seed: shared.Seed = 0,
    recipe: shared.Recipe = "default",
    teacher: shared.Teacher = None,
    max_steps: shared.MaxSteps = None,
    filters: shared.Filters = None,
    max_channels: Annotated[
        int | None, Option(min=1, metavar="N", help="Keep the N channels that help most.")
    ] = None,
    ptq: Annotated[bool, Option("--ptq", help="Skip quantization-aware training.")] = False,
    prefix: Annotated[
        str | None, Option(metavar="NAME", help="Of the names in the C.  [default: p300]")
    ] = None,
    window: shared.Window = None,
    band: shared.Band = None,
    common_average: shared.CommonAverage = False,
    target: shared.Target = None,
    nontarget: shared.Nontarget = None,
    labels: shared.Labels = None,
    channels: shared.Channels = None,
    unit: shared.Unit = None,
    rate: shared.Rate = None,
    dataset: shared.Dataset = None,
    subject: shared.Subject = None,
    as_json: shared.Json = False,
) -> None:
    """Train a detector and write it as a checked bundle."""
    if ptq and not int8:
        raise P300EdgeError("--ptq is a way to quantize; add --int8")
    if model is None and start is None:
        raise P300EdgeError("no model was named; give --model, such as --model sepconv1d")
    options = shared.read_options(target, nontarget, channels, unit, rate, labels)
    sources = shared.sources(recordings, dataset, subject, options)

    from p300edge.pipeline.exporting import export_bundle
    from p300edge.train.checkpoint import load_checkpoint
    from p300edge.train.settings import TrainSettings

    settings = TrainSettings(
        model=model or load_checkpoint(str(start)).model,
        recipe=recipe,
        teacher=teacher,
        seed=seed,
        max_steps=max_steps,
        filters=filters,
        max_channels=max_channels,
        band_hz=band,
        window_s=window,
        common_average=common_average,
        infer_labels=infer_labels,
    )
    with console.progress_bars() as progress:
        bundle = export_bundle(
            settings,
            sources,
            out=out,
            test=test or (),
            int8=int8,
            qat=not ptq,
            fit_all=fit_all,
            start=start,
            upgrade=upgrade,
            prefix=prefix,
            strict=strict,
            min_auc=min_auc,
            options=options,
            progress=progress,
            note=console.note,
        )
    _print_result(bundle, as_json)
    if int8 and "c" not in bundle.figures["engines"]:
        console.note(
            "no C library could be built for this computer, so the C is unchecked; "
            "check it with `p300edge score --engine cortex-m4`"
        )
    for warning in bundle.figures["warnings"]:
        console.warn(warning)


def _print_result(bundle: Bundle, as_json: bool) -> None:
    from p300edge.runtime.bundle import FLOAT_ONNX, INT8_ONNX, TFLITE, WEIGHTS

    figures, front_end = bundle.figures, bundle.front_end
    files = {"float": FLOAT_ONNX, "c": WEIGHTS, "tflite": TFLITE, "onnx": INT8_ONNX}
    sizes = {f: (bundle.path / f).stat().st_size for f in files.values() if f in bundle.checksums}
    shape = len(front_end.channels), front_end.samples
    if as_json:
        described = {"model": bundle.model, "out": str(bundle.path), "input_shape": shape}
        described["simulated"] = bundle.provenance["simulated"]
        console.print_json({**described, **figures, "file_bytes": sizes})
        return

    def row(
        name: str, engine: str, auc: float | None, macs: int | None, steps: object
    ) -> list[str]:
        file = files.get(engine, "")
        counts = (figures["parameters"] if macs else None, macs, sizes.get(file))
        cells = ("" if count is None else f"{count:,}" for count in counts)
        return [name, file, "" if auc is None else f"{auc:.4f}", str(steps), *cells]

    rows = [row("teacher", "", figures["auc_teacher"], None, "")] if figures["auc_teacher"] else []
    rows.append(row("float", "float", figures["auc_float"], figures["macs"], ""))
    for name, engine in figures["engines"].items():
        macs, steps = figures["macs_deployed"], engine["max_difference"]
        rows.append(row(f"int8 {name}", name, engine["auc"], macs, steps))
    simulated = ", on simulated data" if bundle.provenance["simulated"] else ""
    print(f"{bundle.model}, {shape[0]} channels x {shape[1]} samples{simulated}\n")
    console.print_table(["", "file", "AUC", "max diff", "parameters", "MACs", "bytes"], rows, 2)
    if figures["inferred"]:
        print("", *map(console.printable, figures["inferred"]["lines"]), sep="\n")
    if figures["auc_source"] is None:
        print("\nNo AUC: there were no labelled flashes to test on.")
    else:
        low, high = figures["auc_interval"]
        print(f"\nAUC on {figures['auc_source']}.\nIts 95% interval is {low:.3f} to {high:.3f}.")
    if figures["auc_spelled"] is not None:
        print(
            f"Spelled AUC {figures['auc_spelled']:.4f}: of the evidence that a speller takes, "
            f"with {figures['flagged']:.0%} of the flashes flagged."
        )
    print(f"Wrote {bundle.path}; see {bundle.path / 'report.html'}")
