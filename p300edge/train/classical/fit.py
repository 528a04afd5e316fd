"""Fits a classical detector to recordings, behind the same front end as the networks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300edge.data.recording import Recording
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.progress import silent
from p300edge.train.calibrate import fit_calibration, validation_split
from p300edge.train.channels import choose_front_end
from p300edge.train.classical.catalog import DETECTORS, ClassicalDetector
from p300edge.train.determinism import one_thread
from p300edge.train.epochs import Epochs, ScoreFunction, training_epochs
from p300edge.train.settings import TrainSettings
from p300edge.train.teacher.teachers import Teacher
from p300edge.train.unlabelled.inference import infer_labels

_MAX_VALUES = 2**25  # of the epochs behind a detector


def fit_detector(recordings: Sequence[Recording], settings: TrainSettings) -> Teacher:
    """The detector that `settings.model` names. Call it on recordings for each flash's log-odds.

    Of the other settings only `max_channels`, `infer_labels` and the front end's apply. Its odds
    are calibrated on held-out flashes, as a network's are, so that their thresholds compare fairly.
    """
    if not isinstance(settings.model, str) or settings.model not in DETECTORS:
        raise P300EdgeError(
            f"unknown detector {settings.model!r}; choose from {', '.join(DETECTORS)}"
        )
    detector = DETECTORS[settings.model]
    inferred = infer_labels(recordings, settings) if settings.infer_labels else None
    recordings = inferred.labelled(recordings) if inferred else recordings
    labels = np.concatenate([recording.flashes.label for recording in recordings])
    targets, others = (np.count_nonzero(labels == label) for label in (1, 0))
    if min(targets, others) < 2:
        raise P300EdgeError(
            f"{detector.name} has {targets} targets and {others} non-targets to learn from; "
            "give it at least 2 of each"
        )
    with one_thread():
        front_end, _ = choose_front_end(recordings, replace(settings, recipe="default"), silent)
    flashes = training_epochs(front_end, recordings)
    flashes = flashes.at_most(min(detector.max_epochs, _MAX_VALUES // flashes.epoch_values))
    fitted, held = validation_split(flashes, 0.25)
    with one_thread():
        scores = held.map(_fit(detector, fitted)) if len(held) else np.zeros(0)
        calibration = fit_calibration(scores, held.label, float(flashes.label.mean()))
        return Teacher(front_end, _fit(detector, flashes), calibration)


def _fit(detector: ClassicalDetector, flashes: Epochs) -> ScoreFunction:
    rate_hz = flashes.front_end.rate_hz / flashes.front_end.decimation
    pipeline = detector.build(rate_hz).fit(flashes.cut(), flashes.label)
    return getattr(pipeline, "decision_function", None) or pipeline.predict
