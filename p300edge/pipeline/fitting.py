"""The first stage: split the recordings, fit a float detector and gather the evidence about it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.data.quality.calibration_warnings import calibration_warnings
from p300edge.data.quality.electrodes import channel_quality
from p300edge.data.read import common_markers, require_labels
from p300edge.data.recording import UNKNOWN, MarkerMap, Recording
from p300edge.data.splits import interleave_classes, is_sorted_by_class, last_block
from p300edge.measure.held_out import hold_out
from p300edge.pipeline import provenance
from p300edge.pipeline.float_detector import Trained
from p300edge.pipeline.inputs import Note, matched
from p300edge.pipeline.provenance import FittedOn
from p300edge.quantize.quantizer import kept_inputs
from p300edge.report.responses import average_responses
from p300edge.runtime.bundle import MANIFEST, Bundle
from p300edge.runtime.progress import Progress
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.fit import fit, plan_front_end
from p300edge.train.settings import TrainSettings


@dataclass(frozen=True, eq=False)
class Start:
    """The checkpoint to continue from, and its bundle if it came in one."""

    checkpoint: Checkpoint
    bundle: Bundle | None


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
    parent = start.bundle if start else None
    ancestry = parent.provenance if parent else {}
    inherited = _merge(ancestry.get("fitted_on", {}), _teacher(settings))
    markers, layout = (
        common_markers(recordings),
        next((r.layout for r in recordings if r.layout), ()),
    )
    if parent and not labelled:
        markers = MarkerMap(parent.target_markers, parent.nontarget_markers)
        layout = layout or parent.layout
    record = {
        "inputs": [
            *(
                {**i, "role": "pre-training"}
                for i in ancestry.get("inputs", ())
                if "training" in i["role"]
            ),
            *(
                provenance.describe_input(r, "training" if labelled else "scaling")
                for r in recordings
            ),
            *(provenance.describe_input(r, "test") for r in test),
        ],
        "simulated": all(r.path is None and r.name == "simulated" for r in recordings)
        if labelled
        else ancestry.get("simulated", False),
        "settings": provenance.describe_settings(settings) | {"fit_all": fit_all and not test},
    }

    if test and fit_all:
        note("--fit-all changes nothing here: with --test, all other recordings are for training")

    whole: dict[str, int] = {}  # recordings whose training part is not one stretch

    def run(training: Sequence[Recording], held: Sequence[Recording], source: str) -> Trained:
        provenance.refuse_seen(held, inherited)
        fitted = fit(training, settings, start=earlier, progress=progress)
        is_estimate = fit_all and held and not test
        for text in () if is_estimate else fitted.notes:
            note(text)
        checkpoint, front_end = fitted.checkpoint, fitted.checkpoint.front_end
        teacher_scores = fitted.teacher(held) if fitted.teacher and held else None
        used, held = (matched(r, front_end, note) for r in (training, held))
        held_out = hold_out(source, front_end, held, teacher_scores) if held else None
        seen = zip(recordings, training, strict=False) if labelled else ()
        fitted_on = {provenance.signal_digest(r): len(part.signal_uv) for r, part in seen}
        return Trained(
            checkpoint=checkpoint,
            inputs=kept_inputs(front_end, fitted.inputs),
            held_out=held_out,
            responses=average_responses(front_end, used),
            quality=_quality(training),
            markers=markers,
            layout=layout,
            warnings=calibration_warnings(used),
            provenance=record | {"fitted_on": _merge(inherited, fitted_on | whole)},
        )

    if test or not labelled:
        return run(recordings, test, _describe("the test recordings", test))
    front_end = earlier.front_end if earlier else plan_front_end(recordings, settings)
    if as_given := [r for r in recordings if is_sorted_by_class(r)]:
        whole = {provenance.signal_digest(r): len(r.signal_uv) for r in as_given}
        note("the epochs are sorted by class, so the last of each class are held out")
        recordings = [interleave_classes(r) if is_sorted_by_class(r) else r for r in recordings]
    training, held = last_block(recordings, front_end.span)
    trained = run(training, held, _describe("the calibration's last block", held))
    return replace(run(recordings, [], ""), estimate=trained) if fit_all else trained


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
        provenance=trained.provenance | {"inputs": inputs},
    )


def _labelled(recordings: Sequence[Recording], note: Note) -> list[Recording]:
    labelled = require_labels(recordings)
    for recording in recordings:
        if (recording.flashes.label == UNKNOWN).all():
            note(f"{recording.name} has no labels, so it is left out")
    return labelled


def _describe(what: str, held: Sequence[Recording]) -> str:
    labels = [label for recording in held for label in recording.flashes.label.tolist()]
    names = [Path(recording.name).name for recording in held]
    listed = ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more"
    return f"{what} ({len(labels):,} flashes, {labels.count(1):,} targets: {listed})"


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


def _teacher(settings: TrainSettings) -> FittedOn:
    """What a teacher from a bundle has been fitted on."""
    folder = Path(settings.teacher or "")
    folder = folder.parent if folder.is_file() else folder
    if not settings.teacher or not (folder / MANIFEST).is_file():
        return {}
    return Bundle.open(folder).provenance.get("fitted_on", {})


def _merge(a: FittedOn, b: FittedOn) -> FittedOn:
    return {digest: max(a.get(digest, 0), b.get(digest, 0)) for digest in (*a, *b)}
