"""A teacher gives each window the log-odds that it holds a response."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from p300edge.data.recording import Recording
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.progress import Progress, silent
from p300edge.train.calibrate import fit_calibration, folds
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.determinism import one_thread
from p300edge.train.epochs import Epochs, ScoreFunction, score_flashes
from p300edge.train.network import network_logits
from p300edge.train.teacher.classical import choose_mix, fit_members, mixed
from p300edge.train.teacher.reduction import plan_reduction
from p300edge.train.teacher.toeplitz import LinearDetector, fit_toeplitz_lda

_MAX_VALUES = 2**24  # of the reduced epochs behind a classical detector
_MAX_TEACHING_FLASHES = 10_000  # with more, the student learns mostly from the labels
_COSTLY_VALUES = 2**21  # from here on, fewer folds


@dataclass(frozen=True, eq=False)
class Teacher:
    """A scorer of a front end's epochs, calibrated on flashes that it was not fitted to."""

    front_end: FrontEnd
    scorer: ScoreFunction
    calibration: Calibration

    def log_odds(self, epochs: np.ndarray) -> np.ndarray:
        """That each float epoch, (n, channels, samples), is a target's."""
        return self.calibration.slope * self.scorer(epochs) + self.calibration.offset

    def __call__(self, recordings: Sequence[Recording]) -> np.ndarray:
        """The log-odds of every flash."""
        with one_thread():
            return score_flashes(self.front_end, recordings, self.log_odds)


def classical_teacher(flashes: Epochs, progress: Progress, prior: Teacher | None = None) -> Teacher:
    """With a `prior`, such as a pre-trained model, the mean of the two's log-odds.

    Each is calibrated first, so the one that knows more of this wearer has the larger say.
    """
    target_rate = flashes.target_rate
    reduction = plan_reduction(flashes)
    flashes = flashes.at_most(min(_MAX_TEACHING_FLASHES, _MAX_VALUES // reduction.values))
    fit = partial(fit_members, rate_hz=reduction.rate_hz, pooled=bool(np.ptp(flashes.file)))
    epochs = flashes.map(reduction)
    members = fit(epochs, flashes.belief)
    held, scores = _out_of_fold(fit, len(members), flashes, epochs, progress)
    mix = choose_mix(scores, held)
    scorer, scores = mixed(members, mix), scores @ mix
    progress("teacher", 1, 1)
    own = fit_calibration(scores, held.belief, target_rate)
    alone = Teacher(flashes.front_end, lambda x: scorer(reduction(x)), own)
    if prior is None:
        return alone
    if len(held):
        scores = (own.slope * scores + own.offset + held.map(prior.log_odds)) / 2
    # Two detectors' errors overlap, so together they are little surer than their mean says.
    joint = fit_calibration(scores, held.belief, target_rate, max_slope=1.25)
    return Teacher(flashes.front_end, lambda x: (alone.log_odds(x) + prior.log_odds(x)) / 2, joint)


def network_teacher(checkpoint: Checkpoint, flashes: Epochs) -> Teacher:
    """A network, calibrated on these flashes, which have been through its own front end.

    It may have been fitted to them, so it gets no surer than its own held-out flashes allowed.
    """
    scorer = partial(network_logits, checkpoint.module)
    calibration = fit_calibration(
        flashes.map(scorer),
        flashes.belief,
        flashes.target_rate,
        max_slope=checkpoint.calibration.slope,
    )
    return Teacher(flashes.front_end, scorer, calibration)


def linear_detector(flashes: Epochs) -> tuple[LinearDetector, Calibration]:
    """Block-Toeplitz LDA as weights on the front end's own epochs."""
    target_rate = flashes.target_rate
    reduction = plan_reduction(flashes)
    flashes = flashes.at_most(_MAX_VALUES // reduction.values)
    epochs = flashes.map(reduction)
    held, scores = _out_of_fold(lambda *data: [fit_toeplitz_lda(*data)], 1, flashes, epochs, silent)
    detector = fit_toeplitz_lda(epochs, flashes.belief)
    weight = reduction.spatial.T @ detector.weight @ reduction.temporal.T
    return replace(detector, weight=weight), fit_calibration(scores[:, 0], held.belief, target_rate)


def _out_of_fold(
    fit: Callable[[np.ndarray, np.ndarray], Sequence[ScoreFunction]],
    n_detectors: int,
    flashes: Epochs,
    epochs: np.ndarray,
    progress: Progress,
) -> tuple[Epochs, np.ndarray]:
    """The flashes that could be held out, and their scores (n, detectors) from the other blocks."""
    splits = folds(flashes, 3 if epochs.size > _COSTLY_VALUES or epochs[0].size > 1000 else 5)
    scores = np.full((len(flashes), n_detectors), np.nan)
    for done, (fitted, held) in enumerate(splits):
        progress("teacher", done, len(splits) + 1)
        detectors = fit(epochs[fitted], flashes.belief[fitted])
        scores[held] = np.column_stack([detector(epochs[held]) for detector in detectors])
    scored = ~np.isnan(scores).any(axis=1)
    return flashes[scored], scores[scored]
