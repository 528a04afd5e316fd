"""Fits any model or classical detector, and gives it one face in float and in int8."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from p300edge.data.recording import Recording
from p300edge.evaluate.shared_teacher import SharedTeacher
from p300edge.quantize.macs import published_macs
from p300edge.quantize.quantizer import quantize_model
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.graph import Graph
from p300edge.runtime.ops import Shape
from p300edge.runtime.reference import ReferenceEngine
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.classical.catalog import DETECTORS
from p300edge.train.classical.fit import fit_detector
from p300edge.train.determinism import one_thread
from p300edge.train.fit import fit
from p300edge.train.frontend.filtering import watch_signal
from p300edge.train.frontend.planning import for_unchanged_model, suited_to
from p300edge.train.models.catalog import ARCHITECTURES
from p300edge.train.network import architecture_of, network_logits
from p300edge.train.safeguards import with_safeguards
from p300edge.train.settings import TrainSettings

FLOAT, INT8, TEACHER = "float", "int8", "teacher"
MODEL_NAMES = (*ARCHITECTURES, *DETECTORS)


@dataclass(frozen=True)
class FitCost:
    """A classical detector has no counts. `macs` are the published model's, or the int8 graph's."""

    parameters: int | None
    macs: int | None
    training_s: float


@dataclass(frozen=True, eq=False)
class Scorer:
    """A fitted detector at one precision. `run` gives the real value of each epoch's logit."""

    precision: str
    front_end: FrontEnd
    run: Callable[[np.ndarray], np.ndarray]
    calibration: Calibration
    cost: FitCost

    def epochs(self, recordings: Sequence[Recording]) -> np.ndarray:
        """Every flash's epoch as `run` takes it, with any stand-ins that a wearer would get."""
        front_end = self.front_end
        convert = front_end.to_int8 if self.precision == INT8 else front_end.to_float
        return np.concatenate(
            [
                watch_signal(front_end, r.signal_uv, r.gaps).epochs(r.flashes.onset, convert)
                for r in (suited_to(front_end, recording) for recording in recordings)
            ]
        )

    def log_odds(self, epochs: np.ndarray) -> np.ndarray:
        """That each epoch is a target's."""
        with one_thread():
            logits = np.asarray(self.run(epochs), np.float64)
        return self.calibration.slope * logits + self.calibration.offset

    def scaled_to(self, recordings: Sequence[Recording]) -> Scorer:
        """For a new wearer, with the same weights and stand-ins. No label is read."""
        return replace(self, front_end=for_unchanged_model(self.front_end, recordings))


def check_model(settings: TrainSettings) -> None:
    """Refuses an unknown name before any work is done."""
    if not isinstance(settings.model, str):
        architecture_of(settings.model)
    elif settings.model not in MODEL_NAMES:
        raise P300EdgeError(
            f"unknown model {settings.model!r}; choose from {', '.join(MODEL_NAMES)}"
        )


def is_classical(settings: TrainSettings) -> bool:
    """Whether the model is a detector that is only compared against, and never exported."""
    return isinstance(settings.model, str) and settings.model in DETECTORS


def has_int8(settings: TrainSettings) -> bool:
    """Whether the model has an integer graph."""
    return not is_classical(settings) and architecture_of(settings.model).int8


def fit_scorers(
    recordings: Sequence[Recording],
    settings: TrainSettings,
    precisions: Collection[str],
    *,
    start: Checkpoint | None = None,
    shared: SharedTeacher | None = None,
) -> tuple[list[Scorer], Checkpoint | None]:
    """The float scorer, those of `INT8` and `TEACHER` that are wanted and exist; the checkpoint.

    The steps are those of `export`, so the int8 logits are the ones that a device would give.
    """
    shared = shared or SharedTeacher()
    began = shared.clock_s()

    def cost(parameters: int | None = None, macs: int | None = None) -> FitCost:
        return FitCost(parameters, macs, shared.clock_s() - began)

    if is_classical(settings):
        own = fit_detector(recordings, settings)
        return [Scorer(FLOAT, own.front_end, own.scorer, own.calibration, cost())], None

    fitted = fit(recordings, settings, start=start, teach=shared.teach, compare=False)
    recordings = fitted.inferred.labelled(recordings) if fitted.inferred else recordings
    checkpoint, teacher = with_safeguards(fitted.checkpoint, recordings), fitted.teacher
    module, front_end, calibration = checkpoint.module, checkpoint.front_end, checkpoint.calibration
    macs = published_macs(module, Shape(len(front_end.channels), front_end.samples))
    run = partial(network_logits, module)
    scorers = [Scorer(FLOAT, front_end, run, calibration, cost(checkpoint.parameters, macs))]
    if INT8 in precisions and has_int8(settings):
        int8 = quantize_model(
            module, front_end, fitted.inputs, seed=settings.seed, max_steps=settings.max_steps
        )
        run, spent = partial(_run_graph, int8.graph), cost(checkpoint.parameters, int8.graph.macs)
        scorers.append(Scorer(INT8, int8.front_end, run, calibration, spent))
    if TEACHER in precisions and teacher:
        scorers.append(
            Scorer(TEACHER, teacher.front_end, teacher.scorer, teacher.calibration, cost())
        )
    return scorers, checkpoint


def _run_graph(graph: Graph, epochs: np.ndarray) -> np.ndarray:
    return ReferenceEngine(graph)(epochs) * np.float64(graph.scales[-1])
