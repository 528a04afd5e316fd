"""Several models on one data set, under one protocol."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from p300edge.data.leaks import Learnt, learnt_by, refuse_repeats
from p300edge.data.read import require_labels
from p300edge.data.recording import UNKNOWN, Recording
from p300edge.data.splits import interleave_classes, is_sorted_by_class
from p300edge.evaluate.figures import Figure, overall_means, tidy_figures
from p300edge.evaluate.jobs import FitJob
from p300edge.evaluate.protocols import Protocol, Split
from p300edge.evaluate.scorers import FLOAT, INT8, check_model, has_int8, is_classical
from p300edge.evaluate.statistics import Comparison, compare_models
from p300edge.evaluate.subjects import Subjects, reject_artefacts
from p300edge.evaluate.sweep import run_sweep
from p300edge.measure.metrics import PAUSE_S
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.progress import Progress, silent
from p300edge.train.frontend.planning import unscaled_front_end
from p300edge.train.settings import TrainSettings

_WITHIN = Protocol()
_Note = Callable[[str], None]


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate_models` found.

    Attributes:
        protocol: How the recordings were split.
        figures: Every value, as in results.csv. Each has `variant` (with `model`, `precision` and
            `selections`), `subject`, `fold`, `metric`, `repetitions` and `value`.
        comparisons: The tests between models, as in comparisons.csv. Each has `metric`,
            `selections`, `n_subjects`, Friedman's `chi_squared` and `p`, and Wilcoxon's `pairs`.
    """

    protocol: Protocol
    figures: list[Figure]
    comparisons: list[Comparison]

    def means(self, metric: str = "auc", repetitions: int | None = None) -> dict[str, float]:
        """A metric's mean over each subject's folds, then over the subjects.

        Args:
            metric: A name from results.csv, such as "auc", "symbol_accuracy" or "macs".
            repetitions: For "symbol_accuracy" and "itr", the repetitions of a selection's flashes.
                For "averaged_accuracy", the epochs in an average. None for the others.

        Returns:
            The means by a label such as "bcnn int8". A model without that metric is left out.
        """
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
    """Fits and tests several models on the same splits, as `p300edge evaluate` does.

    Args:
        subjects: Each person's recordings, in order of time, by the name to show in the results.
        models: What to fit, by the name to show. A classical detector's name is a model too.
        protocol: How to split the recordings.
        int8: Also score the integer graph of each model that has one.
        reject_uv: Drop epochs that leave their baseline by more, in training and test alike.
        pause_s: The time between selections, for the ITR.
        flash_interval_s: From flash to flash, for the ITR. By default as recorded.
        cache: A folder that keeps finished fits, so that they are not repeated.
        n_jobs: How many processes fit at once.
        scheduler: The address of a Dask cluster to fit on instead.
        progress: Called with a phase, the fits done and their total.
        note: Called with each remark for the user, such as a recording that is left out.

    Returns:
        Every figure, and the statistical tests between the models.

    Raises:
        P300EdgeError: If one signal is given twice, a teacher has learnt from test flashes, the
            recordings are too few for the protocol, or a model cannot be fitted to them.
    """
    recordings = [recording for own in subjects.values() for recording in own]
    if not recordings or not models:
        raise P300EdgeError("there is nothing to evaluate; give a subject and a model")
    for settings in models.values():
        check_model(settings)
    amounts = {
        "the rejection limit": (reject_uv, "reject_uv (--reject)"),
        "the flash interval": (flash_interval_s, "flash_interval_s (--flash-interval)"),
        "the pause": (pause_s or None, "pause_s (--pause)"),
    }
    for name, (amount, argument) in amounts.items():
        if amount is not None and not 0 < amount < math.inf:
            raise P300EdgeError(f"{name} is {amount:g}; give {argument} as a positive number")
    inferring = any(settings.infer_labels for settings in models.values())
    if inferring and protocol.name == "shuffled":
        raise P300EdgeError(
            "infer_labels (--infer-labels) needs whole selections, which shuffled folds break up; "
            "choose another protocol"
        )
    refuse_repeats(recordings)

    require_labels(recordings)
    # Inferring labels learns from unlabelled flashes too. No metric counts them.
    usable = {s: [*own] for s, own in subjects.items()} if inferring else _labelled(subjects, note)
    span = max(unscaled_front_end(recordings[0], settings).span for settings in models.values())
    if reject_uv is not None:
        usable = _without_artefacts(usable, reject_uv, span, note)
    splits = _splits(usable, protocol, span, _taught(models, note), note)

    # Every model meets the first split early, so one that cannot run fails early.
    jobs = [
        FitJob(name, settings, (FLOAT, INT8) if int8 and has_int8(settings) else (FLOAT,), split)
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


def _splits(
    subjects: Subjects, protocol: Protocol, span: int, taught: Learnt, note: _Note
) -> list[Split]:
    """The protocol's, with only those tests that have labels. No teacher may know one."""
    by_class = [r for own in subjects.values() for r in own if is_sorted_by_class(r)]
    if by_class and protocol.name in ("within", "pooled", "finetune"):
        note("the epochs are sorted by class, so a block takes the same stretch of each class")
        _refuse_taught(by_class, taught)
        subjects = {
            subject: [interleave_classes(r) if r in by_class else r for r in own]
            for subject, own in subjects.items()
        }
    splits = []
    for split in protocol.splits(subjects, span):
        trials = [trial for trial in split.trials if any(map(_has_labels, trial.test))]
        _refuse_taught([recording for trial in trials for recording in trial.test], taught)
        if trials:
            splits.append(replace(split, trials=trials))
        if protocol.name == "runs":
            note(f"{split.name} calibrates on {', '.join(r.name for r in split.training)}")
    if not splits:
        raise P300EdgeError(f"the {protocol.name} protocol leaves no labelled flash to test on")
    return splits


def _taught(models: Mapping[str, TrainSettings], note: _Note) -> Learnt:
    """What the teachers that come from files have learnt from."""
    taught = Learnt()
    for teacher in dict.fromkeys(s.teacher for s in models.values() if not is_classical(s)):
        if isinstance(teacher, str | Path) and Path(teacher).exists():
            taught |= (own := learnt_by(teacher))
            if own == Learnt():
                note(f"{teacher} is no bundle, so it is not known whether it saw the test flashes")
    return taught


def _refuse_taught(test: Sequence[Recording], taught: Learnt) -> None:
    if taught.samples and (seen := next(filter(taught.has_seen, test), None)):
        raise P300EdgeError(
            f"{seen.name} cannot test a model whose teacher was already trained on it; "
            "leave it out, or give a teacher (--teacher) made from other recordings"
        )


def _has_labels(recording: Recording) -> bool:
    return bool((recording.flashes.label != UNKNOWN).any())


def _labelled(subjects: Mapping[str, Sequence[Recording]], note: _Note) -> Subjects:
    for recording in (r for own in subjects.values() for r in own if not _has_labels(r)):
        note(f"{recording.name} has no labels, so it is left out")
    return {s: require_labels(own) for s, own in subjects.items() if any(map(_has_labels, own))}


def _without_artefacts(subjects: Subjects, limit_uv: float, span: int, note: _Note) -> Subjects:
    clean: Subjects = {}
    for subject, recordings in subjects.items():
        kept = [reject_artefacts(recording, limit_uv, span) for recording in recordings]
        if {label for r in kept for label in r.flashes.label.tolist()} >= {0, 1}:
            clean[subject] = [recording for recording in kept if len(recording.flashes)]
        else:
            note(f"{subject} is left out: no epoch of one class stays within {limit_uv:g} uV")
    if not clean:
        raise P300EdgeError(
            f"no subject has epochs within {limit_uv:g} uV; raise --reject (reject_uv=)"
        )
    before, after = (
        sum(len(r.flashes) for own in group.values() for r in own) for group in (subjects, clean)
    )
    note(f"rejected {before - after:,} of {before:,} epochs, in training and test alike")
    return clean
