"""`p300edge models`."""

from __future__ import annotations

from dataclasses import asdict
from typing import Annotated

from typer import Option

from p300edge.cli import console
from p300edge.cli import options as shared

_RATE_HZ, _WINDOW_S = 250.0, 0.8


def models(
    channels: Annotated[int, Option(min=1, max=512, metavar="N", help="How many channels.")] = 8,
    rate: Annotated[
        float | None,
        Option(metavar="HZ", help="The sampling rate.  [default: 250, or --samples in 0.8 s]"),
    ] = None,
    samples: Annotated[
        int | None,
        Option(min=1, max=4096, metavar="N", help="Size for epochs of exactly this length."),
    ] = None,
    recipe: shared.Recipe = "default",
    filters: shared.Filters = None,
    as_json: shared.Json = False,
) -> None:
    """List the models, with their size and cost for an input shape."""
    from p300edge.measure.model_sizes import ModelSize, has_filter_count, model_size
    from p300edge.train.classical.catalog import DETECTORS
    from p300edge.train.models.catalog import ARCHITECTURES
    from p300edge.train.settings import TrainSettings

    if rate is None:
        rate = samples / _WINDOW_S if samples else _RATE_HZ
    sizes = []
    for name in ARCHITECTURES:
        settings = TrainSettings(name, recipe, filters=filters if has_filter_count(name) else None)
        sizes.append(model_size(settings, channels, rate, samples))
    sizes += [ModelSize(d.name, d.description, int8=False) for d in DETECTORS.values()]
    if as_json:
        console.print_json(
            [asdict(size) | {"exports": size.model in ARCHITECTURES} for size in sizes]
        )
        return

    def row(size: ModelSize) -> list[str]:
        use = "int8" if size.int8 else "float" if size.model in ARCHITECTURES else "no"
        shape = " x ".join(map(str, size.input_shape or "-"))
        counts = (size.parameters, size.macs, size.macs_deployed)
        return [size.model, size.source, use, shape, *(f"{n:,}" if n else "-" for n in counts)]

    header = ["model", "source", "exports", "input", "parameters", "MACs", "deployed"]
    console.print_table(header, map(row, sizes), text_columns=3)
    for fault in filter(None, (size.fault for size in sizes)):
        console.note(fault)
