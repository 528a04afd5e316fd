"""A teacher gives each window the log-odds that it holds a response."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from p300edge.data.recording import Recording
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.progress import Progress
from p300edge.train.calibrate import fit_calibration, folds
from p300edge.train.determinism import one_thread
from p300edge.train.epochs import Epochs, Scorer, score_flashes

_FOLDS = 5
_MAX_VALUES = 2**25  # of the epochs behind a classical detector


@dataclass(frozen=True, eq=False)
class Teacher:
    """A scorer of a front end's epochs, calibrated on flashes that it was not fitted to."""

    front_end: FrontEnd
    scorer: Scorer
    calibration: Calibration

    def log_odds(self, epochs: np.ndarray) -> np.ndarray:
        return self.calibration.slope * self.scorer(epochs) + self.calibration.offset

    def __call__(self, recordings: Sequence[Recording]) -> np.ndarray:
        """The log-odds of every flash."""
        with one_thread():
            return score_flashes(self.front_end, recordings, self.log_odds)


def cross_fitted(
    fit_scorer: Callable[[np.ndarray, np.ndarray], Scorer], epochs: Epochs, progress: Progress
) -> Teacher:
    """Fitted to all the epochs, and calibrated on each block's scores from a fit to the others."""
    target_rate = float(epochs.label.mean())
    epochs = epochs.at_most(_MAX_VALUES // epochs.epoch_values)
    splits = folds(epochs, _FOLDS)
    scores, labels = [np.zeros(0)], [np.zeros(0)]
    for done, (fitted, held) in enumerate(splits):
        progress("teacher", done, len(splits) + 1)
        scores.append(held.map(fit_scorer(fitted.cut(), fitted.label)))
        labels.append(held.label)
    scorer = fit_scorer(epochs.cut(), epochs.label)
    progress("teacher", len(splits) + 1, len(splits) + 1)
    calibration = fit_calibration(np.concatenate(scores), np.concatenate(labels), target_rate)
    return Teacher(epochs.front_end, scorer, calibration)
