"""Which models the survey covers, and its tables."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import fmean

from p300edge.benchmarks.doc_tables import markdown_table
from p300edge.benchmarks.survey.results import Row, read_accuracy, read_own
from p300edge.evaluate.scorers import MODEL_NAMES
from p300edge.measure.model_sizes import model_size
from p300edge.train.models.catalog import ARCHITECTURES
from p300edge.train.settings import TrainSettings

# These differ from their twins only in the paper recipe's loss.
_TWINS = {"cnn1": "ucnn1", "cnn3": "ucnn3"}
_MAIN = ("sepconv1d", "bcnn", "eegtcnet")
MODELS = {
    "within": tuple(name for name in MODEL_NAMES if name not in _TWINS.values()),
    "akimpech": (*_MAIN, "eegnet", "oclnn", "toeplitzlda", "lda", "xdawnlr"),
    "guess-the-number": (*_MAIN, "gtncnn", "toeplitzlda", "wmlda", "wmsvm", "xdawnlr"),
}
# The SepConv1D and BCNN papers' Tables 3, and the guess-the-number paper's Tables 1 and 2.
_PAPERS_AUC = {
    "akimpech": {"sepconv1d": "0.84", "bcnn": "0.83", "eegnet": "0.84", "oclnn": "0.83"},
    "guess-the-number": {"gtncnn": "0.661", "wmlda": "0.618"},
}


def blocks(docs: Path) -> dict[str, str]:
    """The generated parts of models.md, by name."""
    rows = [*read_accuracy(docs), *read_own(docs)]
    return {
        "within": _within(rows),
        "akimpech": _across(rows, "akimpech", {}),
        "guess-the-number": _across(
            rows,
            "guess-the-number",
            {"Balanced accuracy": "balanced_accuracy", "On averages of 6": "averaged_accuracy"},
        ),
    }


def _within(rows: Sequence[Row]) -> str:
    lines = []
    for model in MODELS["within"]:
        name = f"`{model}`" + (f", `{_TWINS[model]}`" if model in _TWINS else "")
        lines.append([name, *_counts(model), *_aucs(_of(rows, "within", model))])
    header = ["Model", "Parameters", "MACs", "MACs, int8", "Seeds", "AUC, float", "AUC, int8"]
    return markdown_table(header, lines)


@cache
def _counts(model: str) -> list[str]:
    if model not in ARCHITECTURES:
        return ["", "", ""]
    size = model_size(TrainSettings(model), channels=8, rate_hz=250)
    return [f"{n:,}" if n else "" for n in (size.parameters, size.macs, size.macs_deployed)]


def _across(rows: Sequence[Row], benchmark: str, metrics: dict[str, str]) -> str:
    lines = []
    for model in MODELS[benchmark]:
        own = _of(rows, benchmark, model)
        others = (_mean(own, m, "int8") or _mean(own, m, "float") for m in metrics.values())
        lines.append([f"`{model}`", *_aucs(own), _PAPERS_AUC[benchmark].get(model, ""), *others])
    header = ["Model", "Seeds", "AUC, float", "AUC, int8", "Paper's AUC", *metrics]
    return markdown_table(header, lines)


def _of(rows: Sequence[Row], benchmark: str, model: str) -> list[Row]:
    return [row for row in rows if (row.benchmark, row.model) == (benchmark, model)]


def _aucs(rows: Sequence[Row]) -> list[str]:
    seeds = len({row.seed for row in rows})
    return [str(seeds), _mean(rows, "auc", "float") or "not run", _mean(rows, "auc", "int8")]


def _mean(rows: Sequence[Row], metric: str, precision: str) -> str:
    values = [row.value for row in rows if (row.metric, row.precision) == (metric, precision)]
    return f"{fmean(values):.3f}" if values else ""
