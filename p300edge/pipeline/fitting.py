"""The ways to a float detector: train one, adapt a parent's gains, or take a parent as it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.data.leaks import Learnt, learnt_by
from p300edge.data.quality.calibration_warnings import calibration_warnings
from p300edge.data.quality.electrodes import channel_quality
from p300edge.data.read import common_markers
from p300edge.data.recording import Recording
from p300edge.measure.held_out import hold_out
from p300edge.pipeline.figures import inherited_warnings
from p300edge.pipeline.float_detector import FloatDetector, load_detector
from p300edge.pipeline.inputs import Note, matched, no_note
from p300edge.pipeline.parent import Parent, with_delay
from p300edge.pipeline.partition import Partition, partition_by_block, partition_by_recording
from p300edge.pipeline.provenance import describe_inputs, describe_settings, is_simulated
from p300edge.quantize.quantizer import kept_inputs
from p300edge.report.responses import average_responses
from p300edge.runtime.delay import WARNING_WORDS
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.progress import Progress
from p300edge.train.fit import Fitted, fit
from p300edge.train.safeguards import with_safeguards
from p300edge.train.settings import TrainSettings


def train_detector(
    recordings: Sequence[Recording],
    test: Sequence[Recording],
    front_end: FrontEnd,
    settings: TrainSettings,
    *,
    parent: Parent | None,
    fit_all: bool,
    progress: Progress,
    note: Note,
) -> FloatDetector:
    """Fits the recordings, and tests on `test` or else, if they have labels, on their last block.

    `front_end` gives the channels and the shapes. Its gains are not used.
    """
    inherited = _inherited(parent, settings.teacher, note)
    if test or settings.infer_labels:
        if fit_all:
            note("--fit-all changes nothing here, as no last block is held out")
        parts = [partition_by_recording(recordings, test, front_end, inherited, note)]
    else:
        tested, whole = partition_by_block(recordings, front_end, inherited, note)
        parts = [tested, whole] if fit_all else [tested]
    inputs = [*describe_inputs(recordings, "training"), *describe_inputs(test, "test")]
    record = {
        "inputs": _earlier_inputs(parent) + inputs,
        "simulated": all(map(is_simulated, recordings)),
        "settings": describe_settings(settings, fit_all=len(parts) > 1),
    }
    if parent and (delay_s := parent.checkpoint.front_end.delay_s):
        note(
            f"the model learns this recording's timing, so its delay of {delay_s:.3f} s is dropped"
        )
    start = with_delay(parent.checkpoint, 0) if parent else None
    fits = [fit(part.training, settings, start=start, progress=progress) for part in parts]
    for text in fits[-1].notes:
        note(text)
    *estimate, shipped = (
        gather_evidence(f, p, record, parent) for f, p in zip(fits, parts, strict=True)
    )
    markers = parent.markers if parent and settings.infer_labels else common_markers(recordings)
    return replace(shipped, markers=markers, estimate=estimate[0] if estimate else None)


def rescale_detector(
    recordings: Sequence[Recording],
    test: Sequence[Recording],
    settings: TrainSettings,
    *,
    parent: Parent,
    fit_all: bool,
    note: Note,
) -> FloatDetector:
    """The parent's weights, with gains for the wearer of recordings that have no labels."""
    _note_unused(settings, fit_all, "with no labels", note)
    inherited, earlier = _inherited(parent, None, note), parent.bundle
    part = partition_by_recording(recordings, test, parent.checkpoint.front_end, inherited, note)
    fitted = fit(part.training, settings, start=parent.checkpoint)
    for text in fitted.notes:
        note(text)
    used = TrainSettings(settings.model, seed=settings.seed, max_steps=settings.max_steps)
    inputs = [*describe_inputs(recordings, "scaling"), *describe_inputs(test, "test")]
    record = {
        "inputs": _earlier_inputs(parent) + inputs,
        "simulated": bool(earlier and earlier.provenance["simulated"]),
        "settings": describe_settings(used, fit_all=False) | {"recipe": parent.checkpoint.recipe},
    }
    detector = gather_evidence(fitted, replace(part, learnt=inherited), record, parent)
    return replace(
        detector,
        markers=parent.markers,
        layout=detector.layout or parent.layout,
        warnings=[*inherited_warnings(earlier), *detector.warnings],
    )


def resume_detector(
    test: Sequence[Recording],
    settings: TrainSettings,
    *,
    parent: Parent,
    fit_all: bool,
    note: Note,
) -> FloatDetector:
    """The parent's detector as it is. With `test`, its figures will come from those recordings."""
    harmless = TrainSettings(settings.model, settings.recipe, seed=settings.seed)
    if fit_all or replace(settings, max_steps=None) != harmless:
        raise P300EdgeError(
            "--from (start=) without a recording trains nothing, so it cannot change how the "
            "model was trained; leave out those settings, or give a recording"
        )
    _note_unused(settings, fit_all, "with no recording", note)
    detector = load_detector(parent.folder, settings.model if callable(settings.model) else None)
    own = [warning for warning in detector.warnings if WARNING_WORDS not in warning]
    detector = replace(detector, checkpoint=parent.checkpoint, warnings=own)
    if not test:
        # The same flashes give the figures again, so a delay that was found in them still counts.
        told = parent.bundle.figures.get("warnings", ()) if parent.bundle else ()
        return replace(detector, warnings=[*own, *(w for w in told if WARNING_WORDS in w)])
    front_end, record = detector.checkpoint.front_end, detector.provenance
    inherited = learnt_by(parent.bundle) | Learnt(record["fitted_on"])
    part = partition_by_recording([], test, front_end, inherited, note)
    inputs = [given for given in record["inputs"] if given["role"] != "test"]
    return replace(
        detector,
        held_out=hold_out(part.source, front_end, part.held, None),
        estimate=None,
        warnings=[*inherited_warnings(parent.bundle), *detector.warnings],
        provenance=record | {"inputs": inputs + describe_inputs(test, "test")},
    )


def gather_evidence(
    fitted: Fitted, part: Partition, record: dict[str, Any], parent: Parent | None = None
) -> FloatDetector:
    """A fit with what its bundle will say of it. `record` begins its provenance."""
    front_end = fitted.checkpoint.front_end
    # `max_channels` may have left it fewer channels than the recordings have.
    used, held = (matched(side, front_end, no_note) for side in (part.training, part.held))
    warnings, inferred = calibration_warnings(used), fitted.inferred
    if inferred is not None:
        used, warnings = inferred.labelled(used), [*inferred.warnings, *warnings]
    teacher_scores = fitted.teacher(part.held) if fitted.teacher and held else None
    checkpoint = fitted.checkpoint
    if not (parent and parent.in_format_1):
        checkpoint = with_safeguards(checkpoint, used)
    front_end = checkpoint.front_end
    return FloatDetector(
        checkpoint=checkpoint,
        inputs=kept_inputs(front_end, fitted.inputs),
        held_out=hold_out(part.source, front_end, held, teacher_scores) if held else None,
        responses=average_responses(front_end, used),
        quality=_quality(part.training),
        markers=common_markers(used),
        layout=next((r.layout for r in used if r.layout), ()),
        warnings=warnings,
        inferred=None if inferred is None else inferred.summary() | {"lines": inferred.lines()},
        provenance=record | {"fitted_on": dict(part.learnt.samples)},
    )


def _inherited(parent: Parent | None, teacher: Any, note: Note) -> Learnt:
    """What the parent and the teacher have learnt from. Only a bundle keeps that."""
    learnt = Learnt()
    for source in (parent and parent.folder, teacher):
        if isinstance(source, str | Path) and Path(source).exists():
            learnt |= (own := learnt_by(source))
            if own == Learnt():
                note(f"{source} is no bundle, so it is not known whether it saw the test flashes")
    return learnt


def _earlier_inputs(parent: Parent | None) -> list[dict[str, Any]]:
    inputs = parent.bundle.provenance["inputs"] if parent and parent.bundle else ()
    return [given | {"role": "pre-training"} for given in inputs if "training" in given["role"]]


def _note_unused(settings: TrainSettings, fit_all: bool, why: str, note: Note) -> None:
    given = {
        "--recipe": settings.recipe != "default",
        "--teacher": settings.teacher is not None,
        "--fit-all": fit_all,
    }
    if flags := [flag for flag in given if given[flag]]:
        note(f"{why} nothing is trained, so this is ignored: {', '.join(flags)}")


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
