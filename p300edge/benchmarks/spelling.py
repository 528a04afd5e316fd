"""Spelling on BNCI 2015-003: fixed repetitions against dynamic stopping.

    python -m p300edge.benchmarks.spelling

Each subject's `train` run goes through `export_bundle`, and their `test` run is then streamed
through `Detector` and `Speller`. It rewrites the raw results and the tables in the docs.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter, eq
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.benchmarks.doc_tables import markdown_table, rewrite_blocks
from p300edge.data.quality.auc import auc
from p300edge.data.read import match_recordings, read_recordings
from p300edge.data.recording import Recording
from p300edge.measure.metrics import PAUSE_S, itr_bits_per_minute
from p300edge.pipeline import TrainSettings, export_bundle
from p300edge.runtime.detector import Detector
from p300edge.runtime.flash import Flash
from p300edge.runtime.speller import Decision, Speller

RUNS = {
    "s4": ("s4_train.csv", "s4_test.csv"),
    **{name: (f"{name}.mat:train", f"{name}.mat:test") for name in ("s6", "s7", "s8")},
}
FORCED = "Confidence 0.95, else the best"
RULES: dict[str, dict[str, Any]] = {
    **{f"Fixed, {n}": {"repetitions": n} for n in (2, 4, 8, 15)},
    **{f"Confidence {p}": {"confidence": p} for p in (0.9, 0.95, 0.99)},
    FORCED: {"confidence": 0.95},
    "Confidence 0.95, idle 0.5": {"confidence": 0.95, "idle": 0.5},
}
RESULTS, PAGE = Path("results/spelling.json"), Path("runtime.md")
Run = dict[str, Any]


def stream_recording(detector: Detector, recording: Recording) -> list[Flash]:
    """Every flash of a recording, from a detector that has had no samples yet."""
    flashes, scored = recording.flashes, []
    for onset, code in zip(flashes.onset.tolist(), flashes.code.tolist(), strict=True):
        detector.mark(onset, code)
    for index, stretch in enumerate(np.split(recording.signal_uv, recording.gaps)):
        if index:
            detector.gap()
        scored += detector.push(stretch)
    return scored + detector.flush()


def spell(speller: Speller, flashes: Sequence[Flash], selections: np.ndarray) -> list[Decision]:
    """One decision for each selection. The flashes after it are left unused."""
    decisions: list[Decision] = []
    for number in np.unique(selections):
        own = (flashes[index] for index in np.flatnonzero(selections == number).tolist())
        early = next(filter(None, map(speller.add, own)), None)
        decisions += filter(None, [early, speller.finish()])
    return decisions


def measure_run(detector: Detector, test: Recording) -> Run:
    """What each rule spells from one recording."""
    flashes, truth = stream_recording(detector, test), test.flashes
    rules = {}
    for name, options in RULES.items():
        decisions = spell(Speller(test.layout, **options), flashes, truth.selection)
        choice = attrgetter("best" if name == FORCED else "symbol")
        rules[name] = {
            "spelled": list(map(choice, decisions)),
            "flashes": [decision.flashes for decision in decisions],
        }
    symbol_of = {codes: symbol for symbol, codes in test.layout}
    targets = truth[truth.label == 1]
    within = np.diff(truth.selection) == 0
    return {
        "text": [
            symbol_of[tuple(np.unique(targets.code[targets.selection == number]).tolist())]
            for number in np.unique(truth.selection)
        ],
        "symbols": len(test.layout),
        "codes": len(np.unique(truth.code)),
        "flash_interval_s": round(float(np.diff(truth.onset)[within].mean() / test.rate_hz), 5),
        "auc": round(auc(truth.label, np.array([flash.logit for flash in flashes])), 4),
        "flagged": round(float(np.mean([bool(flash.flag) for flash in flashes])), 4),
        "rules": rules,
    }


def measure(folder: Path, model: str, seeds: int, subjects: Iterable[str] = RUNS) -> Iterator[Run]:
    """`measure_run` of each subject and seed."""
    for subject in subjects:
        train, test = RUNS[subject]
        for seed in range(seeds):
            print(f"{subject}, seed {seed}", file=sys.stderr)
            with tempfile.TemporaryDirectory() as scratch:
                settings = TrainSettings(model, seed=seed)
                out = Path(scratch, "bundle")
                detector = Detector(
                    export_bundle(settings, folder / train, test=folder / test, out=out)
                )
            recordings = read_recordings(folder / test)
            (recording,) = match_recordings(recordings, detector.channels, detector.rate_hz)
            run = measure_run(detector, recording)
            yield {"subject": subject, "model": model, "seed": seed, **run}


def summary(runs: Sequence[Run], rule: str) -> tuple[float, float, float]:
    """One subject's accuracy, mean repetitions and ITR. No decision counts as an error."""
    pairs = [zip(run["text"], run["rules"][rule]["spelled"], strict=True) for run in runs]
    accuracy = float(np.mean([wanted == got for run in pairs for wanted, got in run]))
    flashes, first = float(np.mean([run["rules"][rule]["flashes"] for run in runs])), runs[0]
    selection_s = flashes * first["flash_interval_s"] + PAUSE_S
    itr = itr_bits_per_minute(first["symbols"], accuracy, selection_s)
    return accuracy, flashes / first["codes"], itr


def tables(runs: Sequence[Run]) -> dict[str, str]:
    """The page's generated blocks, by name."""
    subjects = {run["subject"]: [r for r in runs if r["subject"] == run["subject"]] for run in runs}
    spelling, errors = [], []
    for rule in RULES:
        figures = [summary(own, rule) for own in subjects.values()]
        figures.append(tuple(np.mean(figures, axis=0)))
        spelling.append([rule, *(f"{a:.0%}, {r:.1f}, {itr:.0f}" for a, r, itr in figures)])
        spelled = [symbol for run in runs for symbol in run["rules"][rule]["spelled"]]
        text = [symbol for run in runs for symbol in run["text"]]
        right, none = sum(map(eq, text, spelled)), spelled.count(None)
        counts = right, len(text) - right - none, none
        errors.append([rule, *map(str, counts)])
    header = ["Rule", "Right", "Wrong", "No decision"]
    return {
        "spelling": markdown_table(["Rule", *subjects, "Mean"], spelling),
        "outcomes": markdown_table(header, errors),
    }


def main() -> None:
    """Measures, prints the tables and rewrites the docs."""
    parser = argparse.ArgumentParser(prog="python -m p300edge.benchmarks.spelling")
    parser.add_argument("--data", type=Path, default=os.environ.get("P300EDGE_DATA"))
    parser.add_argument("--model", default="bcnn")
    parser.add_argument("--seeds", type=int, default=3, choices=range(1, 11), metavar="N")
    parser.add_argument("--docs", type=Path, default=Path("docs"), help="rewritten if it exists")
    arguments = parser.parse_args()
    if arguments.data is None or not (arguments.data / "bnci2015-003").is_dir():
        parser.error("set P300EDGE_DATA or --data to the folder that holds bnci2015-003")
    runs = list(measure(arguments.data / "bnci2015-003", arguments.model, arguments.seeds))
    print(*tables(runs).values(), sep="\n\n")
    if (arguments.docs / PAGE).exists():
        lines = ",\n".join(map(json.dumps, runs))
        (arguments.docs / RESULTS).write_text(f"[\n{lines}\n]\n", encoding="utf-8")
        rewrite_blocks(arguments.docs / PAGE, tables(runs))


if __name__ == "__main__":
    main()
