"""Several models on one data set, under one protocol."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from p300edge.data.read import require_labels
from p300edge.data.recording import UNKNOWN, Recording
from p300edge.evaluate.figures import Figure, overall_means, tidy_figures
from p300edge.evaluate.jobs import FitJob
from p300edge.evaluate.protocols import Protocol
from p300edge.evaluate.scorers import check_model, has_int8
from p300edge.evaluate.statistics import Comparison, compare_models
from p300edge.evaluate.subjects import Subjects, reject_artefacts
from p300edge.evaluate.sweep import run_sweep
from p300edge.measure.metrics import PAUSE_S
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.progress import Progress, silent
from p300edge.train.frontend.planning import plan_front_end
from p300edge.train.settings import TrainSettings

_WITHIN = Protocol()


@dataclass(frozen=True)
class Evaluation:
    protocol: Protocol
    figures: list[Figure]
    comparisons: list[Comparison]

    def means(self, metric: str = "auc", repetitions: int | None = None) -> dict[str, float]:
        """Over the subjects, by a label such as "bcnn int8"."""
        means = overall_means(self.figures, metric, repetitions)
        return {variant.label: mean for variant, mean in means.items()}


def evaluate_models(
    subjects: Mapping[str, Sequence[Recording]],
    models: Mapping[str, TrainSettings],
    protocol: Protocol = _WITHIN,
    *,
    int8: bool = True,
    reject_uv: float | None = None,
    pause_s: float = PAUSE_S,
    flash_interval_s: float | None = None,
    cache: str | Path | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
    note: Callable[[str], None] = lambda text: None,
) -> Evaluation:
    """As `p300edge evaluate` does. Both mappings are by the names to show in the results.

    With `int8`, each model that has an int8 form is scored in that too. Finished fits are kept in
    the folder `cache`, and are not repeated.
    """
    if not subjects or not models:
        raise P300EdgeError("there is nothing to evaluate; give a subject and a model")
    for settings in models.values():
        check_model(settings)
    amounts = {"rejection limit": reject_uv, "flash interval": flash_interval_s}
    for name, amount in (amounts | {"pause": pause_s or None}).items():
        if amount is not None and not 0 < amount < math.inf:
            raise P300EdgeError(f"the {name} is {amount:g}; give a positive number")

    labelled = _labelled(subjects, note)
    first = next(iter(labelled.values()))
    span = max(plan_front_end(first, settings).span for settings in models.values())
    if reject_uv is not None:
        labelled = _without_artefacts(labelled, reject_uv, span, note)
    splits = protocol.splits(labelled, span)
    if protocol.name == "runs":
        for split in splits:
            note(f"{split.name} calibrates on {', '.join(r.name for r in split.training)}")

    # Every model meets the first split early, so one that cannot run fails early.
    jobs = [
        FitJob(name, settings, int8 and has_int8(settings), split)
        for split in splits
        for name, settings in models.items()
    ]
    outcomes = run_sweep(
        jobs,
        cache=None if cache is None else Path(cache),
        n_jobs=n_jobs,
        scheduler=scheduler,
        progress=progress,
    )
    figures = tidy_figures(
        jobs,
        outcomes,
        spelling=protocol.name != "shuffled",  # its folds hold no whole repetitions
        pause_s=pause_s,
        flash_interval_s=flash_interval_s,
    )
    fitted, scored = (sum(f.metric == name for f in figures) for name in ("training_s", "auc"))
    if scored < fitted:
        note(
            f"{fitted - scored} of {fitted} tests have no AUC and are left out of its means: "
            "they hold one class only, or training diverged"
        )
    return Evaluation(protocol, figures, compare_models(figures))


def _labelled(subjects: Mapping[str, Sequence[Recording]], note: Callable[[str], None]) -> Subjects:
    recordings = [recording for own in subjects.values() for recording in own]
    require_labels(recordings)
    blank = [r for r in recordings if (r.flashes.label == UNKNOWN).all()]
    for recording in blank:
        note(f"{recording.name} has no labels, so it is left out")
    return {
        subject: require_labels(own)
        for subject, own in subjects.items()
        if any(recording not in blank for recording in own)
    }


def _without_artefacts(
    subjects: Subjects, limit_uv: float, span: int, note: Callable[[str], None]
) -> Subjects:
    clean: Subjects = {}
    for subject, recordings in subjects.items():
        kept = [reject_artefacts(recording, limit_uv, span) for recording in recordings]
        if {label for r in kept for label in r.flashes.label.tolist()} == {0, 1}:
            clean[subject] = [recording for recording in kept if len(recording.flashes)]
        else:
            note(f"{subject} is left out: no epoch of one class stays within {limit_uv:g} uV")
    if not clean:
        raise P300EdgeError(f"no subject has epochs within {limit_uv:g} uV; raise --reject")
    before, after = (
        sum(len(r.flashes) for own in group.values() for r in own) for group in (subjects, clean)
    )
    note(f"rejected {before - after:,} of {before:,} epochs, in training and test alike")
    return clean
