"""The first stage: split the recordings, fit a float detector and gather the evidence about it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.benchmarks.held_out import hold_out
from p300edge.benchmarks.report.responses import average_responses
from p300edge.data.quality import channel_quality
from p300edge.data.read import common_markers, require_labels
from p300edge.data.recording import UNKNOWN, Recording
from p300edge.data.splits import Split, block_edges, split_block
from p300edge.data.verdict import calibration_warnings
from p300edge.pipeline import provenance
from p300edge.pipeline.inputs import Note, matched
from p300edge.pipeline.provenance import FittedOn
from p300edge.pipeline.trained import Trained
from p300edge.quantize.quantizer import kept_inputs
from p300edge.runtime.bundle import MANIFEST, Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.progress import Progress
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.fit import fit, plan_front_end
from p300edge.train.settings import TrainSettings

_BLOCKS = (5, 3, 2)  # the last fifth is held out, or more if that has too few of a class
_MIN_OF_A_CLASS = 5


@dataclass(frozen=True, eq=False)
class Start:
    """The checkpoint to continue from, with its bundle's provenance if it came in one."""

    checkpoint: Checkpoint
    provenance: dict[str, Any]


def train_detector(
    recordings: Sequence[Recording],
    test: Sequence[Recording],
    settings: TrainSettings,
    *,
    start: Start | None,
    fit_all: bool,
    progress: Progress,
    note: Note,
) -> Trained:
    provenance.refuse_repeats(recordings, test)
    earlier = start.checkpoint if start else None
    like = earlier.front_end if earlier else recordings[0]
    recordings, test = (matched(r, like, note) for r in (recordings, test))
    labelled = start is None or any((r.flashes.label != UNKNOWN).any() for r in recordings)
    recordings = _labelled(recordings, note) if labelled else recordings
    test = _labelled(test, note) if test else []
    inherited = _merge(start.provenance.get("fitted_on", {}) if start else {}, _teacher(settings))
    record = {
        "inputs": [
            *({**i, "role": "pre-training"} for i in _training_inputs(start)),
            *(
                provenance.describe_input(r, "training" if labelled else "scaling")
                for r in recordings
            ),
            *(provenance.describe_input(r, "test") for r in test),
        ],
        "simulated": all(r.path is None and "simulated" in r.name for r in recordings),
        "settings": provenance.describe_settings(settings) | {"fit_all": fit_all and not test},
    }

    if test and fit_all:
        note("--fit-all changes nothing here: with --test, all other recordings are for training")

    def run(training: Sequence[Recording], held: Sequence[Recording], source: str) -> Trained:
        provenance.refuse_seen(held, inherited)
        fitted = fit(training, settings, start=earlier, progress=progress)
        for text in fitted.notes:
            note(text)
        checkpoint, front_end = fitted.checkpoint, fitted.checkpoint.front_end
        teacher_scores = fitted.teacher(held) if fitted.teacher and held else None
        used, held = (matched(r, front_end, note) for r in (training, held))
        held_out = hold_out(source, front_end, held, teacher_scores) if held else None
        seen = zip(recordings, training, strict=False) if labelled else ()
        fitted_on = {provenance.signal_digest(whole): len(part.signal_uv) for whole, part in seen}
        return Trained(
            checkpoint=checkpoint,
            inputs=kept_inputs(front_end, fitted.inputs),
            held_out=held_out,
            responses=average_responses(front_end, used),
            quality=_quality(training),
            markers=common_markers(recordings),
            layout=next((r.layout for r in recordings if r.layout), ()),
            warnings=_warnings(checkpoint, used, held),
            provenance=record | {"fitted_on": _merge(inherited, fitted_on)},
        )

    if test or not labelled:
        return run(recordings, test, _describe("the test recordings", test))
    front_end = earlier.front_end if earlier else plan_front_end(recordings, settings)
    training, held = _last_block(recordings, front_end.span)
    trained = run(training, held, _describe("the calibration's last block", held))
    if not fit_all:
        return trained
    return replace(run(recordings, [], ""), estimate=trained, warnings=trained.warnings)


def retest(trained: Trained, test: Sequence[Recording], note: Note) -> Trained:
    """The same detector, unchanged, with its figures to come from these recordings."""
    provenance.refuse_repeats([], test)
    provenance.refuse_seen(test, trained.provenance["fitted_on"])
    test = _labelled(matched(test, trained.checkpoint.front_end, note), note)
    source = _describe("the test recordings", test)
    held_out = hold_out(source, trained.checkpoint.front_end, test, None)
    inputs = [i for i in trained.provenance["inputs"] if i["role"] != "test"]
    inputs += [provenance.describe_input(recording, "test") for recording in test]
    return replace(
        trained,
        held_out=held_out,
        estimate=None,
        warnings=_warnings(trained.checkpoint, [], test),
        provenance=trained.provenance | {"inputs": inputs},
    )


def _labelled(recordings: Sequence[Recording], note: Note) -> list[Recording]:
    labelled = require_labels(recordings)
    for recording in recordings:
        if (recording.flashes.label == UNKNOWN).all():
            note(f"{recording.name} has no labels, so it is left out")
    return labelled


def _last_block(recordings: Sequence[Recording], span: int) -> Split:
    labels = np.concatenate([r.flashes.label for r in recordings])
    for blocks in _BLOCKS:
        first = block_edges(recordings, blocks)[-2]
        fewest = min(np.count_nonzero(labels[first:] == label) for label in (0, 1))
        if first and fewest >= (_MIN_OF_A_CLASS if blocks != _BLOCKS[-1] else 1):
            return split_block(recordings, first, len(labels), span)
    raise P300EdgeError(
        "the last half of the calibration has one class only, so no block can be held out; "
        "keep the flashes in the order they were shown, or give --test"
    )


def _describe(what: str, held: Sequence[Recording]) -> str:
    labels = [label for recording in held for label in recording.flashes.label.tolist()]
    names = [Path(recording.name).name for recording in held]
    listed = ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more"
    return f"{what} ({len(labels):,} flashes, {labels.count(1):,} targets: {listed})"


def _warnings(
    checkpoint: Checkpoint, training: Sequence[Recording], held: Sequence[Recording]
) -> list[str]:
    if not held:
        return calibration_warnings(training, np.zeros(0, np.int64), np.zeros(0))
    labels = np.concatenate([recording.flashes.label for recording in held])
    return calibration_warnings(training, labels, checkpoint.logits(held))


def _quality(recordings: Sequence[Recording]) -> list[dict[str, Any]]:
    """Each channel's median deviation, and the faults that it has in any recording."""
    channels = zip(*(channel_quality(recording) for recording in recordings), strict=True)
    return [
        {
            "name": runs[0].name,
            "sigma_uv": float(np.median([run.sigma_uv for run in runs])),
            "faults": sorted({fault for run in runs for fault in run.faults}),
        }
        for runs in channels
    ]


def _training_inputs(start: Start | None) -> list[dict[str, Any]]:
    inputs = start.provenance.get("inputs", []) if start else []
    return [described for described in inputs if described["role"].endswith("training")]


def _teacher(settings: TrainSettings) -> FittedOn:
    """What a teacher from a bundle has been fitted on."""
    folder = Path(settings.teacher or "")
    folder = folder.parent if folder.is_file() else folder
    if not settings.teacher or not (folder / MANIFEST).is_file():
        return {}
    return Bundle.open(folder).provenance.get("fitted_on", {})


def _merge(a: FittedOn, b: FittedOn) -> FittedOn:
    return {digest: max(a.get(digest, 0), b.get(digest, 0)) for digest in (*a, *b)}
