"""Fits the classical teacher once for all the models and seeds that learn from the same flashes.

It draws nothing at random, and with its scores of the transfer set it is half of a small fit.
"""

from __future__ import annotations

import hashlib
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import joblib
import numpy as np

from p300edge.runtime.progress import Progress
from p300edge.train.epochs import Epochs
from p300edge.train.teacher.teachers import Teacher, classical_teacher


class SharedTeacher:
    """Remembers the teacher of the last flashes that it was given, and all that it has scored."""

    def __init__(self) -> None:
        self._flashes: str | None = None
        self._known: dict[object, tuple[Any, float]] = {}
        self._saved_s = 0.0

    def teach(self, flashes: Epochs, progress: Progress, prior: Teacher | None = None) -> Teacher:
        """What `classical_teacher` gives."""
        if prior is not None:
            return classical_teacher(flashes, progress, prior)
        if (digest := joblib.hash(flashes, "sha1")) != self._flashes:
            self._flashes, self._known = digest, {}
        recall = partial(self._recall, self._known)
        teacher = recall("teacher", lambda: classical_teacher(flashes, progress))

        def score(epochs: np.ndarray) -> np.ndarray:
            key = hashlib.sha256(np.ascontiguousarray(epochs).data).digest()
            return recall(key, lambda: teacher.scorer(epochs)).copy()

        return replace(teacher, scorer=score)

    def clock_s(self) -> float:
        """CPU time as if nothing had been shared, so that every model is charged its teacher."""
        return time.process_time() + self._saved_s

    def _recall(self, known: dict[object, Any], key: object, work: Callable[[], Any]) -> Any:
        if key in known:
            self._saved_s += known[key][1]
        else:
            began = time.process_time()
            known[key] = work(), time.process_time() - began
        return known[key][0]
