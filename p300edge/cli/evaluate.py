"""`p300edge evaluate`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from p300edge.cli import console
from p300edge.cli import options as shared
from p300edge.runtime.errors import P300EdgeError

if TYPE_CHECKING:
    from p300edge.data.options import ReadOptions
    from p300edge.evaluate.subjects import Subjects
    from p300edge.train.settings import TrainSettings

_DEFAULT_MODELS = ("sepconv1d", "bcnn", "toeplitzlda", "xdawnlr")


def evaluate(
    recordings: Annotated[
        list[Path] | None,
        Argument(metavar="RECORDING", help="Files or folders. With none: a simulated speller."),
    ] = None,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help="From `p300edge models`, separated by commas, or all.  "
            f"[default: {','.join(_DEFAULT_MODELS)}]",
        ),
    ] = None,
    int8: Annotated[
        bool, Option("--int8/--float", help="Whether to score the int8 form of each model too.")
    ] = True,
    protocol: Annotated[
        str, Option(metavar="NAME", help="within, shuffled, runs, subjects, pooled or finetune.")
    ] = "within",
    folds: Annotated[
        int | None,
        Option(metavar="N", help="Blocks, draws or groups of subjects.  [default: 5, or one each]"),
    ] = None,
    repeats: Annotated[int | None, Option(metavar="N", help="Of the shuffled folds.")] = None,
    selections: Annotated[
        str | None, Option(metavar="N,...", help="Selections to fine-tune on.  [default: 0,1,2]")
    ] = None,
    group_by: Annotated[
        str,
        Option(
            metavar="RULE",
            help="What makes a subject: auto (sub-01, subject3 or s4 in the path, else each file), "
            "file, folder, one, or a regular expression.",
        ),
    ] = "auto",
    out: Annotated[
        Path, Option(metavar="DIR", help="For the CSV files, the plot and the finished fits.")
    ] = Path("build/evaluation"),
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="Fits at once.  [default: one for each core]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run the fits on this Dask cluster.")
    ] = None,
    seed: shared.Seed = 0,
    recipe: shared.Recipe = "default",
    teacher: shared.Teacher = None,
    max_steps: shared.MaxSteps = None,
    infer_labels: Annotated[
        bool,
        Option("--infer-labels", help="Train on no label of the wearer's. Tests keep theirs."),
    ] = False,
    filters: Annotated[
        str | None, Option(metavar="N,...", help="Try each network with each filter count.")
    ] = None,
    max_channels: Annotated[
        int | None, Option(min=1, metavar="N", help="Each model keeps the N that help it most.")
    ] = None,
    window: shared.Window = None,
    band: shared.Band = None,
    common_average: shared.CommonAverage = False,
    reject: Annotated[
        float | None, Option(metavar="UV", help="Drop epochs that leave their baseline by more.")
    ] = None,
    pause: Annotated[
        float, Option(metavar="SECONDS", help="Between selections, for the ITR.")
    ] = 1.5,
    flash_interval: Annotated[
        float | None,
        Option(metavar="SECONDS", help="From flash to flash, for the ITR.  [default: as recorded]"),
    ] = None,
    target: shared.Target = None,
    nontarget: shared.Nontarget = None,
    labels: shared.Labels = None,
    channels: shared.Channels = None,
    unit: shared.Unit = None,
    rate: shared.Rate = None,
    dataset: shared.Dataset = None,
    subject: shared.Subject = None,
) -> None:
    """Compare models on one data set."""
    from joblib import cpu_count

    from p300edge.evaluate import output
    from p300edge.evaluate.comparison import evaluate_models
    from p300edge.evaluate.protocols import Protocol
    from p300edge.train.settings import TrainSettings

    if jobs and scheduler:
        raise P300EdgeError("the cluster decides how many fits run at once; leave out --jobs")
    plan = Protocol(protocol, folds, repeats, _numbers("--selections", selections), seed)
    settings = TrainSettings(
        model="",
        recipe=recipe,
        teacher=teacher,
        seed=seed,
        max_steps=max_steps,
        max_channels=max_channels,
        band_hz=band,
        window_s=window,
        common_average=common_average,
        infer_labels=infer_labels,
    )
    models = _models(model, _numbers("--filters", filters), settings)
    output.check_folder(out)
    options = shared.read_options(target, nontarget, channels, unit, rate, labels)
    subjects = _subjects(shared.sources(recordings, dataset, subject, options), options, group_by)
    with console.progress_bars() as progress:
        evaluation = evaluate_models(
            subjects,
            models,
            plan,
            int8=int8,
            reject_uv=reject,
            pause_s=pause,
            flash_interval_s=flash_interval,
            cache=out / output.FITS,
            n_jobs=jobs or cpu_count(),
            scheduler=scheduler,
            progress=progress,
            note=console.note,
        )
    output.write_evaluation(evaluation, out)
    if not recordings and not dataset:
        print("On simulated data.\n")
    for table in output.tables(evaluation):
        print(table.title)
        console.print_table(table.header, table.rows, table.text_columns)
        print()
    print(f"Wrote {output.RESULTS}, {output.COMPARISONS} and {output.PLOT} in {out}")


def _numbers(flag: str, text: str | None) -> tuple[int, ...] | None:
    try:
        return None if text is None else tuple(int(part) for part in text.split(","))
    except ValueError:
        raise P300EdgeError(f"{flag} is {text!r}; give whole numbers, such as 1,2,4") from None


def _models(
    given: list[str] | None, filters: tuple[int, ...] | None, settings: TrainSettings
) -> dict[str, TrainSettings]:
    from p300edge.evaluate.scorers import MODEL_NAMES, check_model
    from p300edge.measure.model_sizes import has_filter_count

    names = [name.strip() for group in given or _DEFAULT_MODELS for name in group.split(",")]
    if "all" in names:
        names = [*MODEL_NAMES, *(name for name in names if name != "all")]
    models: dict[str, TrainSettings] = {}
    for name in names:
        named = replace(settings, model=name)
        check_model(named)
        if filters and has_filter_count(name):
            models |= {f"{name}:{count}": replace(named, filters=count) for count in filters}
        else:
            models[name] = named
    if filters and not any(map(has_filter_count, names)):
        raise P300EdgeError("none of these models has a filter count; leave out --filters")
    return models


def _subjects(sources: list[object], options: ReadOptions, group_by: str) -> Subjects:
    from p300edge.data.simulator import simulate_speller
    from p300edge.evaluate.subjects import group_subjects
    from p300edge.pipeline.inputs import load_recordings, matched

    if not sources:
        console.note("no recording was given, so these figures are of a simulated speller")
    loaded = load_recordings(sources or simulate_speller(), options, console.note)
    subjects = group_subjects(matched(loaded, loaded[0], console.note), group_by)
    for name, own in subjects.items():
        runs = own[0].name + (f" and {len(own) - 1} more" if own[1:] else "")
        console.note(f"subject {name}: {sum(len(r.flashes) for r in own):,} flashes in {runs}")
    console.note("if that is not who is who, give --group-by")
    return subjects
