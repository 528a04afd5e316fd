"""From recordings to a float detector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from p300edge.data.recording import Recording
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.progress import Progress, silent
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.frontend.planning import for_unchanged_model
from p300edge.train.labelled import (
    Fitted,
    Teach,
    Training,
    count_labels,
    fit_labels,
    rescale,
    teacher_source,
    within,
)
from p300edge.train.network import architecture_of
from p300edge.train.settings import TrainSettings
from p300edge.train.start import check_start
from p300edge.train.teacher.teachers import classical_teacher
from p300edge.train.unlabelled.earlier import worse_warning
from p300edge.train.unlabelled.inference import infer_labels, unlabelled
from p300edge.train.unlabelled.result import Inference
from p300edge.train.unlabelled.selections import split_last_selections

__all__ = ["Fitted", "fit"]


def fit(
    recordings: Sequence[Recording],
    settings: TrainSettings,
    *,
    start: Checkpoint | None = None,
    progress: Progress = silent,
    teach: Teach = classical_teacher,
    compare: bool = True,
) -> Fitted:
    """Fits a new detector to all of the recordings, or adapts `start` to them.

    The same seed gives the same weights on the same machine.

    Args:
        recordings: Unless labels are inferred, flashes without one only help to scale the
            channels, and if none has one, `start` is just rescaled.
        settings: The model and its recipe.
        start: The detector to continue from. Its shapes are kept.
        progress: Is told of each step.
        teach: A sweep may give one that remembers what `classical_teacher` returned.
        compare: With inferred labels and a `start`, whether to fit once more, without the last
            selections, so as to warn if the new weights explain those worse than the old.

    Raises:
        P300EdgeError: If the settings do not suit the recordings or `start`.
    """
    architecture = architecture_of(settings.model)
    if not recordings:
        raise P300EdgeError("there is no recording to train on; give one")
    if start is not None:
        check_start(start, architecture, settings)
    if start and not settings.infer_labels and not count_labels(recordings).any():
        return rescale(start, recordings, settings.seed, "there are no labels")
    job = Training(settings, start, teacher_source(settings), progress, teach)
    if not settings.infer_labels:
        return fit_labels(job, recordings, None)
    recordings = unlabelled(recordings)
    fitted, inferred = _fit_inferred(job, recordings)
    if start and compare and inferred.responds:
        return _compared(job, start, recordings, fitted, inferred)
    return fitted


def _fit_inferred(job: Training, recordings: Sequence[Recording]) -> tuple[Fitted, Inference]:
    start = job.start
    inferred = infer_labels(recordings, job.settings, start=start, progress=job.progress)
    if start and not inferred.responds:
        fitted = rescale(start, recordings, job.settings.seed, "no response was found")
        return replace(fitted, inferred=inferred), inferred
    fitted = fit_labels(job, inferred.labelled(recordings), inferred)
    if start and inferred.delay_steps:
        late_s = inferred.delay_steps * start.front_end.decimation / start.front_end.rate_hz
        note = (
            f"the response comes {1000 * abs(late_s):.0f} ms {'later' if late_s > 0 else 'sooner'} "
            "than the earlier model expects; the new weights allow for that"
        )
        fitted = replace(fitted, notes=(*fitted.notes, note))
    return fitted, inferred


def _compared(
    job: Training,
    start: Checkpoint,
    recordings: Sequence[Recording],
    fitted: Fitted,
    inferred: Inference,
) -> Fitted:
    training, held = split_last_selections(recordings, start.front_end.span)
    if not held:
        note = "no selection can be held out, so the new weights are not compared with the old"
        return replace(fitted, notes=(*fitted.notes, note))
    again = replace(job, progress=within("comparison", job.progress))
    old = replace(start, front_end=for_unchanged_model(start.front_end, training))
    warning = worse_warning(old, _fit_inferred(again, training)[0].checkpoint, held)
    warnings = (*inferred.warnings, warning) if warning else inferred.warnings
    return replace(fitted, inferred=replace(inferred, warnings=warnings))
