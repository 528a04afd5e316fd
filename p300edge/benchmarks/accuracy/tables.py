"""The accuracy tables of the README, docs/accuracy.md and docs/models.md, from the raw results."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from p300edge.benchmarks.accuracy import plan
from p300edge.benchmarks.accuracy.chart import draw_curves
from p300edge.benchmarks.accuracy.plan import BENCHMARKS, CLASSICAL, LINEAR, NETWORKS, STUDIED
from p300edge.benchmarks.accuracy.results import Row, read_rows, select
from p300edge.benchmarks.doc_tables import markdown_table, rewrite_blocks
from p300edge.evaluate.scorers import FLOAT, INT8, MODEL_NAMES, TEACHER
from p300edge.measure.model_sizes import model_size
from p300edge.train.classical.catalog import DETECTORS
from p300edge.train.settings import TrainSettings

Rows = Sequence[Row]

_DETECTORS = (
    *((name, model, FLOAT) for model, name in CLASSICAL.items()),
    ("The teacher", STUDIED, TEACHER),
    *((f"**{name}, int8**", model, INT8) for model, name in NETWORKS.items()),
)
_CURVES = {
    "Pre-trained, with labels": ("curve", STUDIED, INT8),
    "Pre-trained, with inferred labels": ("curve", plan.INFERRED, INT8),
    "From scratch": ("scratch", STUDIED, INT8),
    f"{CLASSICAL[LINEAR]}, from scratch": ("scratch", LINEAR, FLOAT),
}
_SURVEYED = ("within", "akimpech", "guess-the-number")


def rewrite_pages(docs: Path) -> None:
    """Rewrites each table on a page that has its place, and the chart."""
    rows = read_rows(docs)
    for name, blocks in page_blocks(rows).items():
        if (docs / name).is_file():
            text = (docs / name).read_text("utf-8")
            rewrite_blocks(docs / name, {k: v for k, v in blocks.items() if f": {k} -->" in text})
    if rows:
        draw_curves(_curves(rows), docs / "results" / "accuracy-curve.svg")


def page_blocks(rows: Rows) -> dict[str, dict[str, str]]:
    """Each page's generated blocks, by its path from the docs' folder."""
    ablations = {"The default recipe": ""} | {f"`{flags}`": flags for flags in plan.ABLATIONS}
    ablated = [(name, f"{STUDIED} {flags}".strip(), FLOAT) for name, flags in ablations.items()]
    labels = (("With labels", STUDIED, INT8), ("With inferred labels", plan.INFERRED, INT8))
    curves = (
        [name, *(_cell(points.get(count)) for count in plan.CURVE_SYMBOLS)]
        for name, points in _curves(rows).items()
    )
    return {
        "../README.md": {"accuracy-headline": _headline(rows)},
        "accuracy.md": {
            "accuracy": _by_benchmark(rows, _DETECTORS, [*BENCHMARKS]) + "\n\n" + _seeds(rows),
            "subjects": _by_subject(rows, _DETECTORS, "within"),
            "int8": _int8(rows),
            "ablation": _by_benchmark(select(rows, seed=0), ablated, plan.ABLATED),
            "curve": markdown_table(["Symbols", *map(str, plan.CURVE_SYMBOLS)], curves),
            **{name: _by_subject(rows, labels, name, mean=True) for name in ("bnci", "panel")},
        },
        "models.md": {"models": _models(rows), "guess-the-number": _accuracies(rows)},
    }


def _mean(rows: Rows, benchmark: str, model: str, precision: str, **more: object) -> float | None:
    """Of the AUC, unless `more` names a metric. Each seed has one row for each subject."""
    own = select(rows, benchmark=benchmark, model=model, precision=precision)
    values = [row.value for row in select(own, **{"metric": "auc"} | more)]
    return fmean(values) if values else None


def _worn(rows: Rows, benchmark: str, model: str, metric: str = "auc") -> str:
    """In int8 where the model has that form."""
    means = (_mean(rows, benchmark, model, form, metric=metric) for form in (INT8, FLOAT))
    return _cell(next(filter(None, means), None))


def _cell(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}"


def _headline(rows: Rows) -> str:
    lines = []
    for benchmark, title in BENCHMARKS.items():
        classical = (_mean(rows, benchmark, model, FLOAT) for model in (LINEAR, *DETECTORS))
        people = {row.subject for row in select(rows, benchmark=benchmark)}
        best = max(filter(None, classical), default=None)
        lines.append(
            [title, str(len(people)), _cell(best), *(_worn(rows, benchmark, m) for m in NETWORKS)]
        )
    header = ["", "People", "Best classical", *NETWORKS.values()]
    return markdown_table(header, lines) + "\n\n" + _seeds(rows)


def _seeds(rows: Rows) -> str:
    seeds = [len({r.seed for r in select(rows, benchmark=b, model=STUDIED)}) for b in BENCHMARKS]
    counts = " or ".join(map(str, sorted(set(seeds))))
    return f"Each network's figure is the mean over {counts} seed{'s' * (counts != '1')}."


def _by_benchmark(rows: Rows, lines: Sequence[Sequence[str]], benchmarks: Sequence[str]) -> str:
    cells = ([name, *(_cell(_mean(rows, b, *own)) for b in benchmarks)] for name, *own in lines)
    return markdown_table(["", *(BENCHMARKS[benchmark] for benchmark in benchmarks)], cells)


def _by_subject(
    rows: Rows, lines: Sequence[Sequence[str]], benchmark: str, mean: bool = False
) -> str:
    subjects = sorted({row.subject for row in select(rows, benchmark=benchmark)})
    columns = {s: select(rows, subject=s) for s in subjects} | ({"Mean": [*rows]} if mean else {})
    cells = (
        [name, *(_cell(_mean(column, benchmark, *own)) for column in columns.values())]
        for name, *own in lines
    )
    return markdown_table(["", *columns], cells)


def _int8(rows: Rows) -> str:
    lines = []
    for model, name in NETWORKS.items():
        costs: dict[str, list[float]] = {}
        for benchmark in BENCHMARKS:
            own = select(rows, benchmark=benchmark, model=model)
            for subject in {row.subject for row in own}:
                both = [_mean(own, benchmark, model, p, subject=subject) for p in (FLOAT, INT8)]
                costs.setdefault(benchmark, []).append((both[0] or 0) - (both[1] or 0))
        cells = (
            f"{fmean(c):z.4f} ({max(c):z.4f})" if c else "" for c in map(costs.get, BENCHMARKS)
        )
        lines.append([name, *cells])
    return markdown_table(["", *BENCHMARKS.values()], lines)


def _curves(rows: Rows) -> dict[str, dict[int, float]]:
    return {
        name: {n: auc for n in plan.CURVE_SYMBOLS if (auc := _mean(rows, *own, selections=n))}
        for name, own in _CURVES.items()
    }


def _models(rows: Rows) -> str:
    lines = []
    for model in (m for m in MODEL_NAMES if m not in ("ucnn1", "ucnn3")):
        size = None if model in DETECTORS else model_size(TrainSettings(model), 8, rate_hz=250)
        counts = (size.parameters, size.macs, size.macs_deployed) if size else (None,) * 3
        aucs = [_worn(rows, benchmark, model) for benchmark in _SURVEYED]
        if model in NETWORKS | CLASSICAL:
            aucs = ["[Accuracy](accuracy.md#results)", "", ""]
        lines.append([f"`{model}`", *(f"{n:,}" if n else "" for n in counts), *aucs])
    header = ["Model", "Parameters", "MACs", "MACs, int8", *(BENCHMARKS[b] for b in _SURVEYED)]
    return markdown_table(header, lines)


def _accuracies(rows: Rows) -> str:
    metrics = {"Balanced accuracy": "balanced_accuracy", "On averages of 6": "averaged_accuracy"}
    models = [m for m in MODEL_NAMES if select(rows, benchmark="guess-the-number", model=m)]
    lines = (
        [name, *(_worn(rows, "guess-the-number", model, metric) for model in models)]
        for name, metric in metrics.items()
    )
    return markdown_table(["", *(f"`{model}`" for model in models)], lines)
