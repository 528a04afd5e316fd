"""Spelling on a real head: artefacts, a bad electrode, another delay and an idle wearer.

    python -m p300edge.benchmarks.faults

Each calibration goes through `export_bundle`, and its test recordings through `Detector` and
`Speller`. It rewrites the raw results and the table in the docs.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.benchmarks.accuracy.cases import Case, within_subject
from p300edge.benchmarks.doc_tables import rewrite_blocks
from p300edge.benchmarks.faults_table import RULES, table
from p300edge.benchmarks.spelling import spell, stream_recording
from p300edge.data.matching import match_recordings
from p300edge.data.options import ReadOptions
from p300edge.data.quality.auc import auc
from p300edge.data.read import read_recordings
from p300edge.data.recording import Recording
from p300edge.measure.metrics import PAUSE_S
from p300edge.pipeline import TrainSettings, export_bundle
from p300edge.runtime import Bundle, Detector, Flash, Speller, item_layout
from p300edge.runtime.files import write_whole

RESULTS, PAGE = Path("results/faults.json"), Path("faults.md")
_LEAD_IN_S, _FAULT_S, _STEP_S = 6, 5, 0.05
_LATE_S = 0.03
_PANEL_KEYS, _PANEL_REPETITIONS = 7, 10
Result = dict[str, Any]


def _loose(signal_uv: np.ndarray) -> np.ndarray:
    step = 6 * np.median(np.abs(np.diff(signal_uv)))
    return np.asarray(signal_uv + np.random.default_rng(0).normal(0, step, len(signal_uv)).cumsum())


# From a stretch of one channel to what it reads while its electrode is bad.
FAULTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "dead": lambda signal_uv: np.full_like(signal_uv, signal_uv[0]),
    "loose": _loose,
    "railed": lambda signal_uv: np.full_like(signal_uv, -187_500),
}


def headsets(data: Path) -> Iterator[Case]:
    """Cheap headsets, whose own artefacts and bad electrodes are the faults."""
    muse = read_recordings([data / "muse2"])
    first, second = (read_recordings([data / "emotiv" / day]) for day in ("day1", "day2"))
    markers = ReadOptions(target=("Circle-t",), nontarget=("triangle", "gap filler"))
    cyton = read_recordings([data / "openbci-xdf"], markers)
    yield Case("muse2", muse[:4], muse[4:])
    yield Case("emotiv", first[:3], first[3:])
    yield Case("emotiv-days", first, second)
    yield Case("openbci-xdf", cyton[:2], cyton[2:])


def panel(data: Path) -> Iterator[Case]:
    """Each person's first run calibrates, and their second runs test. Half the blocks are idle."""
    for person in sorted(path for path in (data / "panel").iterdir() if path.is_dir()):
        training, test = (
            read_recordings(sorted(person.glob(pattern)), ReadOptions(rate_hz=256))
            for pattern in ("day1-run1.mat", "*-run2.mat")
        )
        yield Case(f"panel-{person.name}", training, test)


def taken(flash: Flash) -> float:
    """The evidence that a default `Speller` takes from a flash, in nats, by asking one."""
    speller = Speller(item_layout("AB"))
    speller.add(replace(flash, code=1))
    first, second = np.maximum(speller.posterior(), 1e-12)
    return float(np.log(first / second))


def aucs(bundle: Bundle, tests: Sequence[Recording], late_s: float = 0.0) -> Result:
    """The scored and the spelled AUC, and the share of flagged flashes."""
    flashes = [
        flash
        for test in tests
        for flash in stream_recording(Detector(bundle, "c", trigger_delay_s=late_s), test)
    ]
    labels = np.concatenate([test.flashes.label for test in tests])
    return {
        "scored": round(auc(labels, np.array([flash.logit for flash in flashes])), 4),
        "spelled": round(auc(labels, np.array([taken(flash) for flash in flashes])), 4),
        "flagged": round(float(np.mean([bool(flash.flag) for flash in flashes])), 4),
    }


def with_fault(test: Recording, fault: str, channel: int, rows: slice = slice(None)) -> Recording:
    """The recording with one of `FAULTS` on one channel."""
    signal_uv = test.signal_uv.astype(np.float64)
    signal_uv[rows, channel] = FAULTS[fault](signal_uv[rows, channel])
    return replace(test, signal_uv=signal_uv)


def followed(bundle: Bundle, test: Recording, fault: str, channel: int) -> list[float]:
    """The seconds until a passing fault is reported, and until it is no longer; at most its length.

    Each channel's fault is at another place in the run.
    """
    onsets, rate_hz = test.flashes.onset, test.rate_hz
    lead_in, length, step = (round(s * rate_hz) for s in (_LEAD_IN_S, _FAULT_S, _STEP_S))
    start = int(onsets[len(onsets) * (channel + 1) // (len(test.channels) + 2)])
    part = test.crop(start - lead_in, start + 2 * length)
    signal_uv = with_fault(part, fault, channel, slice(lead_in, lead_in + length)).signal_uv
    detector, seconds = Detector(bundle), []
    for begin, wanted in ((lead_in, True), (lead_in + length, False)):
        detector.push(signal_uv[detector.n_samples : begin])
        while detector.n_samples + step <= begin + length:
            detector.push(signal_uv[detector.n_samples : detector.n_samples + step])
            if (test.channels[channel] in detector.bad_electrodes) == wanted:
                break
        seconds.append(round((detector.n_samples - begin) / rate_hz, 2))
    return seconds


def with_faults(bundle: Bundle, tests: Sequence[Recording]) -> Result:
    """`aucs`, and the spelled AUC with late markers and with each electrode dead or loose."""
    (test,) = tests
    channels = range(len(test.channels))
    result = aucs(bundle, tests) | {"late": aucs(bundle, tests, _LATE_S)["spelled"]}
    for fault in ("dead", "loose"):
        result[fault] = [aucs(bundle, [with_fault(test, fault, c)])["spelled"] for c in channels]
    if bundle.front_end.safeguarded:
        result["followed"] = {
            fault: [followed(bundle, test, fault, c) for c in channels] for fault in FAULTS
        }
    return result


def selections(bundle: Bundle, tests: Sequence[Recording]) -> Result:
    """For each rule and selection: the key wanted, the key chosen (0 for none) and the flashes."""
    layout = item_layout([str(key + 1) for key in range(_PANEL_KEYS)])
    result: Result = {name: [] for name in RULES}
    for test in tests:
        flashes, truth = stream_recording(Detector(bundle, "c"), test), test.flashes
        wanted = [
            int(truth.code[(truth.selection == number) & (truth.label == 1)].max(initial=0))
            for number in np.unique(truth.selection)
        ]
        for name, options in RULES.items():
            speller = Speller(layout, repetitions=_PANEL_REPETITIONS, **options)
            decisions = zip(wanted, spell(speller, flashes, truth.selection), strict=True)
            result[name] += [[key, int(d.symbol or 0), d.flashes] for key, d in decisions]
    interval_s = float(np.median(np.diff(tests[0].flashes.onset))) / tests[0].rate_hz
    return result | {"flash_s": round(interval_s, 4), "pause_s": PAUSE_S, "codes": _PANEL_KEYS}


PARTS = {
    "headsets": (headsets, aucs),
    "seven": (within_subject, with_faults),
    "panel": (panel, selections),
}


def measure(case: Case, measurement: Callable[..., Result], model: str, folder: Path) -> Result:
    """One calibration, as exported and with its safeguards taken off, as in format 1."""
    out = folder / f"{model}-{case.name}"
    if not out.exists():
        export_bundle(TrainSettings(model), case.training, test=case.test, out=out)
    bundle = Bundle.open(out)
    front_end = bundle.front_end
    bare = replace(bundle, front_end=replace(front_end, stand_ins=None, artefact_weights=None))
    tests = [
        test.crop(max(0, test.flashes.onset[0] - round(_LEAD_IN_S * test.rate_hz)), sys.maxsize)
        for test in match_recordings(case.test, front_end.channels, front_end.rate_hz)
    ]
    results = {"format 2": measurement(bundle, tests), "format 1": measurement(bare, tests)}
    return {"case": case.name, "model": model, **results}


def main() -> None:
    """Measures, prints the table and rewrites the docs."""
    parser = argparse.ArgumentParser(prog="python -m p300edge.benchmarks.faults")
    parser.add_argument("--data", type=Path, default=os.environ.get("P300EDGE_DATA"))
    parser.add_argument("--model", default="sepconv1d")
    parser.add_argument("--only", choices=PARTS, help="keep the other parts' earlier results")
    parser.add_argument("--bundles", type=Path, help="keep the bundles here, and use those there")
    parser.add_argument("--docs", type=Path, default=Path("docs"), help="rewritten if it exists")
    arguments = parser.parse_args()
    if arguments.data is None or not (arguments.data / "panel").is_dir():
        parser.error("set P300EDGE_DATA or --data to the folder that holds the recordings")
    saved = arguments.docs / RESULTS
    results = json.loads(saved.read_bytes()) if arguments.only and saved.exists() else []
    with tempfile.TemporaryDirectory() as scratch:
        for part in [arguments.only] if arguments.only else PARTS:
            cases, measurement = PARTS[part]
            results = [result for result in results if result["part"] != part]
            for case in cases(arguments.data):
                print(case.name, file=sys.stderr)
                folder = arguments.bundles or Path(scratch)
                results.append({"part": part} | measure(case, measurement, arguments.model, folder))
    print(table(results))
    if saved.parent.is_dir():
        lines = ",\n".join(map(json.dumps, results))
        write_whole(saved, f"[\n{lines}\n]\n".encode())
    if (arguments.docs / PAGE).exists():
        rewrite_blocks(arguments.docs / PAGE, {"faults": table(results)})


if __name__ == "__main__":
    main()
