"""An evaluation as tables, CSV files and a plot."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from p300edge.evaluate.comparison import Evaluation
from p300edge.evaluate.figures import COLUMNS, Figure, Variant, overall_means, subject_means
from p300edge.evaluate.plot import cost_plot
from p300edge.evaluate.statistics import Comparison
from p300edge.export.folders import check_replaceable
from p300edge.measure.spreadsheet import csv_bytes
from p300edge.runtime.files import write_whole

RESULTS, COMPARISONS, PLOT, FITS = "results.csv", "comparisons.csv", "plot.png", "fits"

_SUMMARY = (
    ("balanced_accuracy", "balanced", ".3f"),
    ("precision", "precision", ".3f"),
    ("recall", "recall", ".3f"),
    ("parameters", "parameters", ",.0f"),
    ("macs", "MACs", ",.0f"),
    ("training_s", "training s", ".1f"),
)
_CURVES = (
    ("averaged_accuracy", "Balanced accuracy by number of epochs averaged", ".3f"),
    ("symbol_accuracy", "Symbol accuracy by number of repetitions", ".2f"),
    ("itr", "ITR in bits a minute by number of repetitions", ".1f"),
)
_SHOWN_REPETITIONS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15)
_MOST_PAIRS = 10


@dataclass(frozen=True)
class Table:
    """Text to print. The first `text_columns` are names, and the others figures."""

    title: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1


def tables(evaluation: Evaluation) -> list[Table]:
    """What `p300edge evaluate` prints: the means, the curves, and the tests of AUC."""
    figures = evaluation.figures
    variants = list(dict.fromkeys(figure.variant for figure in figures))
    found = [_summary(evaluation, variants)]
    for metric, title, style in _CURVES:
        by_count = {n: subject_means(figures, metric, n) for n in _SHOWN_REPETITIONS}
        # A mean over fewer subjects would not continue the curve.
        columns = {
            str(n): overall_means(figures, metric, n)
            for n, means in by_count.items()
            if means and all(len(means.get(v, ())) == len(s) for v, s in by_count[1].items())
        }
        if columns:
            rows = [
                [v.label, *(_cell(c.get(v), style) for c in columns.values())] for v in variants
            ]
            found.append(Table(title, ["model", *columns], rows))
    return found + [_pairs(c) for c in evaluation.comparisons if c.metric == "auc"]


def _summary(evaluation: Evaluation, variants: Sequence[Variant]) -> Table:
    aucs = subject_means(evaluation.figures, "auc")
    columns = [(overall_means(evaluation.figures, name), style) for name, _, style in _SUMMARY]
    rows = []
    for variant in variants:
        values = list(aucs.get(variant, {}).values())
        mean = _cell(float(np.mean(values)) if values else None, ".3f")
        deviation = _cell(float(np.std(values, ddof=1)) if values[1:] else None, ".3f")
        others = (_cell(column.get(variant), style) for column, style in columns)
        rows.append([variant.label, mean, deviation, *others])
    count = len({figure.subject for figure in evaluation.figures})
    title = f"Means of {count} subject{'s' * (count > 1)}: {evaluation.protocol.description}"
    return Table(title, ["model", "AUC", "SD", *(heading for _, heading, _ in _SUMMARY)], rows)


def _pairs(comparison: Comparison) -> Table:
    title = "Wilcoxon tests of AUC, adjusted by Benjamini-Hochberg"
    if comparison.p is not None:
        title += f" (Friedman: chi-squared {comparison.chi_squared:.2f}, p = {comparison.p:.3g})"
    if comparison.n_subjects < 6:
        title += (
            f"\nWith {comparison.n_subjects} subjects no pair can reach p < 0.05; that takes 6."
        )
    pairs = comparison.pairs
    if len(pairs) > _MOST_PAIRS:
        best = pairs[0].first
        for pair in pairs:
            best = pair.second if pair.first == best and pair.difference < 0 else best
        pairs = tuple(pair for pair in pairs if best in (pair.first, pair.second))
        title += f"\nThese are the best model's pairs; {COMPARISONS} has all."
    rows = [
        [p.first.label, p.second.label, f"{p.difference:+.3f}", f"{p.p:.3g}", f"{p.p_adjusted:.3g}"]
        for p in pairs
    ]
    return Table(title, ["first", "second", "difference", "p", "adjusted p"], rows, 2)


def _cell(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def check_folder(folder: Path) -> None:
    """Refuses a folder that holds anything but an earlier evaluation."""

    def own_files(folder: Path) -> list[str]:
        if not (folder / FITS).is_dir():
            return []
        others = [*folder.glob(".*.partial"), *(folder / FITS).iterdir()]
        return [RESULTS, COMPARISONS, PLOT, *(p.relative_to(folder).as_posix() for p in others)]

    check_replaceable(folder, own_files)


def write_evaluation(evaluation: Evaluation, folder: str | Path) -> None:
    """Writes results.csv, comparisons.csv and plot.png, over those of an earlier evaluation."""
    folder, protocol = Path(folder), evaluation.protocol.name
    check_folder(folder)
    files = {
        RESULTS: csv_bytes(_result_rows(protocol, evaluation.figures)),
        COMPARISONS: csv_bytes(_comparison_rows(protocol, evaluation.comparisons)),
        PLOT: cost_plot(evaluation.figures, evaluation.protocol.description),
    }
    (folder / FITS).mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_whole(folder / name, content)


def _result_rows(protocol: str, figures: Iterable[Figure]) -> Iterable[Sequence[object]]:
    yield "protocol", *COLUMNS
    yield from ((protocol, *figure.cells) for figure in figures)


def _comparison_rows(protocol: str, tests: Iterable[Comparison]) -> Iterable[Sequence[object]]:
    shared: tuple[object, ...] = ("protocol", "metric", "selections", "subjects")
    yield *shared, "test", "first", "second", "difference", "statistic", "p", "p_adjusted"
    for test in tests:
        shared = (protocol, test.metric, test.selections, test.n_subjects)
        if test.p is not None:
            yield *shared, "friedman", None, None, None, test.chi_squared, test.p, None
        for pair in test.pairs:
            names = pair.first.label, pair.second.label
            yield (
                *shared,
                "wilcoxon",
                *names,
                pair.difference,
                pair.statistic,
                pair.p,
                pair.p_adjusted,
            )
