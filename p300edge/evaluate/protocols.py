"""The papers' ways to split a data set. Only `shuffled` lets a test epoch overlap training."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from p300edge.data.recording import Recording
from p300edge.data.splits import block_folds, split_block
from p300edge.evaluate.subjects import Subjects
from p300edge.runtime.errors import P300EdgeError

_FOLDS = 5
_SELECTIONS = (0, 1, 2)
_POOLED_TEST_SHARE = 0.25
_CALIBRATION_NAME = re.compile("train|calib", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Trial:
    """One subject's test of a split's model.

    Attributes:
        scaled_by: If any, the channels are first scaled to these. Their labels are not read.
        tuned_on: If any, the model is first fine-tuned on these.
        selections: How many of the subject's selections `tuned_on` holds, where that is varied.
    """

    subject: str
    fold: str
    test: Sequence[Recording]
    scaled_by: Sequence[Recording] = ()
    tuned_on: Sequence[Recording] = ()
    selections: int | None = None


@dataclass(frozen=True, eq=False)
class Split:
    """What one model is fitted to, and its tests."""

    name: str
    training: Sequence[Recording]
    trials: Sequence[Trial]


@dataclass(frozen=True)
class Protocol:
    """How `evaluate_models` splits the recordings into training and test.

    Attributes:
        name: "within" (blocks of time of each subject), "shuffled" (random folds, whose test
            epochs overlap training), "runs" (first runs against later ones), "subjects" (against
            other people), "pooled" (a stretch of each person against the rest of all) or
            "finetune" (other people, then each one's first selections).
        folds: Blocks, shuffled folds, pooled draws or groups of subjects. By default 5, or one
            for each subject.
        repeats: How often the shuffled folds are drawn. By default once.
        selections: The lengths of calibration to fine-tune on, in symbols. By default 0, 1 and 2.
        seed: Of the shuffled folds and the pooled draws.

    Raises:
        P300EdgeError: If the name is unknown, or a setting is out of range or not the protocol's.
    """

    name: str = "within"
    folds: int | None = None
    repeats: int | None = None
    selections: tuple[int, ...] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.name not in PROTOCOLS:
            raise P300EdgeError(
                f"unknown protocol {self.name!r}; choose from {', '.join(PROTOCOLS)}"
            )
        for setting, least in (("folds", 2), ("repeats", 1), ("selections", 0)):
            value = getattr(self, setting)
            if value is not None and setting not in PROTOCOLS[self.name].settings:
                raise P300EdgeError(f"the {self.name} protocol has no {setting}; leave that out")
            if value is not None and np.min(value, initial=least) < least:
                raise P300EdgeError(f"{setting} is {value}; give {least} or more")

    @property
    def description(self) -> str:
        """The protocol in a few words, for a title."""
        return PROTOCOLS[self.name].description

    def splits(self, subjects: Subjects, span: int) -> list[Split]:
        """Divides the recordings, without fitting anything.

        Args:
            subjects: Each person's recordings, in order of time.
            span: The length of an epoch in samples, which training keeps clear of each test flash.

        Returns:
            For each fit, its `name`, its `training` recordings and the `trials` that test it.

        Raises:
            P300EdgeError: If there are too few subjects, runs or selections for the protocol.
        """
        return list(PROTOCOLS[self.name].splits(self, subjects, span))


def _within(protocol: Protocol, subjects: Subjects, span: int) -> Iterator[Split]:
    for subject, recordings in subjects.items():
        folds = block_folds(recordings, protocol.folds or _FOLDS, span)
        for number, (training, test) in enumerate(folds, 1):
            yield Split(f"{subject}, block {number}", training, [Trial(subject, str(number), test)])


def _shuffled(protocol: Protocol, subjects: Subjects, span: int) -> Iterator[Split]:
    from sklearn.model_selection import RepeatedStratifiedKFold

    n_folds = protocol.folds or _FOLDS
    folds = RepeatedStratifiedKFold(
        n_splits=n_folds, n_repeats=protocol.repeats or 1, random_state=protocol.seed
    )
    for subject, recordings in subjects.items():
        labels = np.concatenate([recording.flashes.label for recording in recordings])
        if (fewest := np.bincount(labels, minlength=2).min()) < n_folds:
            raise P300EdgeError(
                f"{subject} has {fewest} flashes of one class, too few for {n_folds} folds; "
                "give fewer folds or more recordings"
            )
        for number, (_, test) in enumerate(folds.split(labels, labels), 1):
            held = np.isin(np.arange(len(labels)), test)
            trial = Trial(subject, str(number), _picked(recordings, held))
            yield Split(f"{subject}, fold {number}", _picked(recordings, ~held), [trial])


def _picked(recordings: Sequence[Recording], mask: np.ndarray) -> list[Recording]:
    parts = np.split(mask, np.cumsum([len(r.flashes) for r in recordings])[:-1])
    return [r.with_flashes(part) for r, part in zip(recordings, parts, strict=True) if part.any()]


def _runs(protocol: Protocol, subjects: Subjects, span: int) -> Iterator[Split]:
    for subject, recordings in subjects.items():
        if len(recordings) < 2:
            raise P300EdgeError(
                f"{subject} has one run, so no later run to test on; "
                "say which files are one person's with --group-by, or use --protocol within"
            )
        training = calibration_runs(recordings)
        trials = [Trial(subject, run.name, [run]) for run in recordings if run not in training]
        yield Split(subject, training, trials)


def calibration_runs(recordings: Sequence[Recording]) -> list[Recording]:
    """Those with "train" or "calib" in their name; else the first folder's; else the first."""
    paths = [Path(recording.name) for recording in recordings]
    for chosen in (
        [bool(_CALIBRATION_NAME.search(path.name)) for path in paths],
        [bool(_CALIBRATION_NAME.search(path.parent.name)) for path in paths],
        [path.parent == paths[0].parent for path in paths],
    ):
        if any(chosen) and not all(chosen):
            return [recording for recording, kept in zip(recordings, chosen, strict=True) if kept]
    return [recordings[0]]


def _across_subjects(protocol: Protocol, subjects: Subjects, span: int) -> Iterator[Split]:
    for fold, training, held in _subject_folds(protocol, subjects):
        trials = [Trial(subject, fold, own, scaled_by=own) for subject, own in held.items()]
        yield Split(f"fold {fold}", training, trials)


def _fine_tuned(protocol: Protocol, subjects: Subjects, span: int) -> Iterator[Split]:
    counts = sorted(set(protocol.selections or _SELECTIONS))
    for fold, training, held in _subject_folds(protocol, subjects):
        trials = (tuning_trials(subject, fold, own, counts, span) for subject, own in held.items())
        yield Split(f"fold {fold}", training, [trial for own in trials for trial in own])


def tuning_trials(
    subject: str, fold: str, own: Sequence[Recording], counts: Sequence[int], span: int
) -> Iterator[Trial]:
    """One for each rising count of selections. All test on the same flashes, so they compare."""
    starts, total = _selection_starts(own), _count(own)
    if len(starts) <= counts[-1]:
        raise P300EdgeError(
            f"{subject} has {len(starts)} selections, so none to test on after "
            f"{counts[-1]}; give smaller --selections (selections=)"
        )
    test = split_block(own, starts[counts[-1]], total, span)[1]
    for count in counts:
        tuned_on = split_block(own, starts[count], total, span)[0] if count else []
        yield Trial(subject, fold, test, () if count else own, tuned_on, count)


def _selection_starts(recordings: Sequence[Recording]) -> list[int]:
    """Flash indices. A run that marks no selections counts as one."""
    changes = [np.r_[True, np.diff(r.flashes.selection) != 0] for r in recordings]
    return np.flatnonzero(np.concatenate(changes)).tolist()


def _subject_folds(
    protocol: Protocol, subjects: Subjects
) -> Iterator[tuple[str, list[Recording], Subjects]]:
    n_folds = protocol.folds or max(len(subjects), 2)
    if len(subjects) < n_folds:
        raise P300EdgeError(
            f"the {protocol.name} protocol needs {n_folds} subjects for its folds, but there "
            f"{'is 1' if len(subjects) == 1 else f'are {len(subjects)}'}; "
            "give more, or fewer folds, or say which files are one person's with --group-by"
        )
    for fold in range(n_folds):
        held = dict(list(subjects.items())[fold::n_folds])
        training = [r for subject, own in subjects.items() if subject not in held for r in own]
        yield str(fold + 1), training, held


def _pooled(protocol: Protocol, subjects: Subjects, span: int) -> Iterator[Split]:
    rng = np.random.default_rng(protocol.seed)
    for draw in range(1, (protocol.folds or _FOLDS) + 1):
        training, trials = [], []
        for subject, own in subjects.items():
            size = max(1, round(_POOLED_TEST_SHARE * _count(own)))
            start = int(rng.integers(_count(own) - size + 1))
            seen, test = split_block(own, start, start + size, span)
            training += seen
            trials.append(Trial(subject, str(draw), test, scaled_by=seen))
        yield Split(f"draw {draw}", training, trials)


def _count(recordings: Sequence[Recording]) -> int:
    return sum(len(recording.flashes) for recording in recordings)


@dataclass(frozen=True)
class _Kind:
    description: str
    splits: Callable[[Protocol, Subjects, int], Iterator[Split]]
    settings: tuple[str, ...]


PROTOCOLS = {
    "within": _Kind("within subject, by block of time", _within, ("folds",)),
    "shuffled": _Kind(
        "within subject, shuffled folds (test epochs overlap training, so figures are optimistic)",
        _shuffled,
        ("folds", "repeats"),
    ),
    "runs": _Kind("calibrated on the first runs, tested on the later ones", _runs, ()),
    "subjects": _Kind("across subjects", _across_subjects, ("folds",)),
    "pooled": _Kind("subjects pooled, with a random quarter of each held out", _pooled, ("folds",)),
    "finetune": _Kind(
        "pre-trained on other subjects, then fine-tuned", _fine_tuned, ("folds", "selections")
    ),
}
