"""Scaling, distillation, QAT and integer inference as one scikit-learn classifier."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted
from torch import nn

from p300edge.data.leaks import learnt_by, learnt_from
from p300edge.data.recording import UNKNOWN, Flashes, Recording
from p300edge.data.timing import check_rate
from p300edge.evaluate.scorers import INT8, check_model, fit_scorers, has_int8
from p300edge.runtime.errors import P300EdgeError
from p300edge.train.settings import TrainSettings

_USUAL_WINDOW_S = 0.8


class P300Classifier(ClassifierMixin, BaseEstimator):
    """Any of the models, on ready-made epochs: an array (epochs, channels, samples) or MNE's.

    The epochs may be in any unit, and should be band-passed already. Of the two classes, the one
    that sorts last is the target, as "Target" does after "NonTarget".

    Args:
        model: A name from `p300edge models`, or `model(channels, samples)` that builds a module.
        int8: Score with the integer graph, as a device would. None: if the model has one.
        rate_hz: Scales the layers. By default MNE's rate, or as if an array's epochs were 0.8 s.
        recipe, teacher, filters, max_channels, max_steps: As in `TrainSettings`.
        random_state: The training's seed, or a generator or None to draw one from.

    Attributes:
        classes_: The non-target's label and the target's.
        checkpoint_: The float model; None for a classical detector.
    """

    def __init__(
        self,
        model: str | Callable[[int, int], nn.Module] = "sepconv1d",
        *,
        int8: bool | None = None,
        rate_hz: float | None = None,
        recipe: str = "default",
        teacher: str | Path | None = None,
        filters: int | None = None,
        max_channels: int | None = None,
        max_steps: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.model = model
        self.int8 = int8
        self.rate_hz = rate_hz
        self.recipe = recipe
        self.teacher = teacher
        self.filters = filters
        self.max_channels = max_channels
        self.max_steps = max_steps
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Trains and quantizes as `export` does, on all of the epochs.

        Args:
            X: The epochs in order of time: (epochs, channels, samples), or MNE's.
            y: Each epoch's class, (epochs,).

        Returns:
            This classifier.

        Raises:
            P300EdgeError: If a shape or a parameter is wrong, or there are not two classes.
        """
        settings = self._settings()
        epochs, own_rate_hz = _as_array(X)
        classes, labels = np.unique(y, return_inverse=True)
        if len(classes) != 2 or np.shape(y) != (len(epochs),):
            raise P300EdgeError(
                f"y has shape {np.shape(y)} and {len(classes)} classes for {len(epochs)} epochs; "
                "give one label for each epoch, of two classes"
            )
        rate_hz = self.rate_hz
        if rate_hz is None:
            rate_hz = own_rate_hz or epochs.shape[2] / _USUAL_WINDOW_S
        check_rate(rate_hz)
        recording = _as_recording(epochs, labels, rate_hz)
        precisions = () if self.int8 is False else (INT8,)
        scorers, self.checkpoint_ = fit_scorers([recording], settings, precisions)
        self._scorer, self._epoch_shape, self.classes_ = scorers[-1], epochs.shape[1:], classes
        self._learnt, self._taught = learnt_from([recording]), learnt_by(self.teacher)
        if self._taught.samples:
            warnings.warn(
                f"a score is only fair on epochs that the teacher {self.teacher} never saw, "
                "and once epochs are split or shuffled that cannot be checked",
                stacklevel=2,
            )
        return self

    def decision_function(self, X: Any) -> np.ndarray:
        """Scores each epoch.

        Args:
            X: Epochs with the channels, samples and unit of those in `fit`.

        Returns:
            The log-odds of a target, (epochs,).

        Raises:
            P300EdgeError: If the shape differs, or these are the teacher's own training epochs
                and not those of `fit`, so that they would pass for a fair test.
        """
        check_is_fitted(self)
        epochs, _ = _as_array(X)
        if epochs.shape[1:] != self._epoch_shape:
            raise P300EdgeError(
                f"the epochs have shape {epochs.shape[1:]}, but those in fit had "
                f"{self._epoch_shape}; give the same channels and window"
            )
        unknown = np.full(len(epochs), UNKNOWN)
        recording = _as_recording(epochs, unknown, self._scorer.front_end.rate_hz)
        if self._taught.has_seen(recording) and not self._learnt.has_seen(recording):
            raise P300EdgeError(
                f"X cannot test this classifier, whose teacher {self.teacher} was already trained "
                "on it; give a teacher made from other recordings"
            )
        return self._scorer.log_odds(self._scorer.epochs([recording]))

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each of `classes_`, (epochs, 2).

        Args:
            X: As for `decision_function`.
        """
        target = expit(self.decision_function(X))
        return np.column_stack([1 - target, target])

    def predict(self, X: Any) -> np.ndarray:
        """The likelier class, (epochs,). Targets are rare, so score by AUC and not by accuracy.

        Args:
            X: As for `decision_function`.
        """
        is_target = self.decision_function(X) > 0
        return self.classes_[is_target.astype(int)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.classifier_tags.multi_class = False
        return tags

    def _settings(self) -> TrainSettings:
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        settings = TrainSettings(
            self.model,
            recipe=self.recipe,
            teacher=self.teacher,
            seed=int(seed),
            max_steps=self.max_steps,
            filters=self.filters,
            max_channels=self.max_channels,
        )
        check_model(settings)
        if self.int8 and not has_int8(settings):
            raise P300EdgeError(f"{self.model} has no int8 form; leave int8 as None")
        return settings


def _as_array(X: Any) -> tuple[np.ndarray, float | None]:
    """The epochs, and their rate if they carry one."""
    # scikit-learn's splitters make a list of single epochs out of MNE's.
    parts = X if isinstance(X, list) and X else [X]
    rate_hz = None
    if hasattr(parts[0], "ch_names"):
        rate_hz = float(parts[0].info["sfreq"])
        X = np.concatenate([part.get_data(picks="data") for part in parts])
    epochs = np.asarray(X, np.float64)
    if epochs.ndim != 3 or not epochs.size:
        raise P300EdgeError(f"X has shape {epochs.shape}; give (epochs, channels, samples)")
    if not np.isfinite(epochs).all():
        raise P300EdgeError("X holds NaN or infinity; drop or mend those epochs")
    return epochs, rate_hz


def _as_recording(epochs: np.ndarray, labels: np.ndarray, rate_hz: float) -> Recording:
    """With no guess of unit or channel types, which could differ between fit and predict."""
    count, channels, samples = epochs.shape
    unknown = np.full(count, UNKNOWN)
    return Recording(
        name="X",
        signal_uv=epochs.transpose(0, 2, 1).reshape(-1, channels),
        rate_hz=rate_hz,
        channels=tuple(str(number + 1) for number in range(channels)),
        flashes=Flashes(samples * np.arange(count), labels.astype(np.int64), unknown, unknown),
        epoch_samples=samples,
    )
