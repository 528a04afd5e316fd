"""The table of `docs/faults.md`, from the raw results of `benchmarks/faults.py`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from p300edge.benchmarks.doc_tables import markdown_table

RULES: dict[str, dict[str, Any]] = {
    "Confidence 0.95": {"confidence": 0.95},
    "Confidence 0.95, idle 0.5": {"confidence": 0.95, "idle": 0.5},
    "Confidence 0.99, idle 0.5": {"confidence": 0.99, "idle": 0.5},
}
_FORMATS = ("format 2", "format 1")
_NAMES = {
    "muse2": "Muse 2, runs 1 to 4 / 5 to 7",
    "emotiv": "Emotiv, runs 1 to 3 / 4 and 5",
    "emotiv-days": "Emotiv, day 1 / day 2",
    "openbci-xdf": "OpenBCI, runs 1 and 2 / 3",
}
_Results = Sequence[dict[str, Any]]


def table(results: _Results) -> str:
    """A row for each case and figure, of the parts that have been measured."""
    headsets, seven, panel = (
        [result for result in results if result["part"] == part]
        for part in ("headsets", "seven", "panel")
    )
    rows = [*_artefacts([*headsets, *seven])] if headsets or seven else []
    rows += _electrodes(seven) if seven else []
    rows += _idle(panel) if panel else []
    return markdown_table(["Case", "Figure", "Format 2", "Format 1"], rows, text_columns=2)


def _row(case: str, figure: str, results: _Results, cell: Callable[[_Results], str]) -> list[str]:
    return [case, figure, *(cell([result[name] for result in results]) for name in _FORMATS)]


def _artefacts(results: _Results) -> Iterator[list[str]]:
    def cell(own: _Results) -> str:
        keys = ("flagged", "scored", "spelled")
        flagged, scored, spelled = (np.mean([result[key] for result in own]) for key in keys)
        return f"{flagged:.0%}, {scored:.3f}, **{spelled:.3f}**"

    figure = "Flagged, scored, **spelled**"
    for result in results:
        yield _row(_NAMES.get(result["case"]) or result["case"], figure, [result], cell)
    yield _row(f"Mean of these {len(results)}", figure, results, cell)


def _electrodes(seven: _Results) -> Iterator[list[str]]:
    def lost(key: str, over_electrodes: Callable[[Any], Any]) -> Callable[[_Results], str]:
        return lambda own: f"{np.mean([r['spelled'] - over_electrodes(r[key]) for r in own]):.3f}"

    figure = "Spelled AUC lost"
    yield _row("One dead electrode", figure, seven, lost("dead", np.mean))
    yield _row("Each person's worst electrode dead", figure, seven, lost("dead", np.min))
    yield _row("One loose electrode", figure, seven, lost("loose", np.mean))
    yield _row("Markers 30 ms late, not aligned", figure, seven, lost("late", np.mean))
    for fault in seven[0]["format 2"]["followed"]:
        seconds = np.concatenate([result["format 2"]["followed"][fault] for result in seven])
        for change, column in zip(("goes", "is no longer"), seconds.T, strict=True):
            cell = f"{np.median(column):.1f} s, {column.max():.1f} s"
            yield [f"An electrode {change} {fault}", "Followed after: median, worst", cell, ""]


def _idle(panel: _Results) -> Iterator[list[str]]:
    def attended(rule: str, own: _Results) -> str:
        wanted, chosen, flashes = np.concatenate([result[rule] for result in own]).T
        meant = wanted > 0
        repetitions = flashes[meant].mean() / own[0]["codes"]
        return f"{np.sum(chosen[meant] == wanted[meant])} of {meant.sum()}, {repetitions:.2f}"

    def idle(rule: str, own: _Results) -> str:
        wanted, chosen, flashes = np.concatenate([result[rule] for result in own]).T
        false, seconds = (
            np.count_nonzero(chosen[wanted == 0]),
            flashes[wanted == 0] * own[0]["flash_s"],
        )
        hours = (seconds + own[0]["pause_s"]).sum() / 3600
        return f"{false} of {len(seconds)}, {false / hours:.0f}"

    for rule in RULES:
        yield _row(rule, "Attended: right, repetitions", panel, partial(attended, rule))
        yield _row(rule, "Idle: symbols chosen, an hour", panel, partial(idle, rule))
