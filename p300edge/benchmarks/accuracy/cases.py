"""The benchmarks: which recordings train a detector, and which test it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from p300edge.benchmarks.accuracy.plan import CURVE_SYMBOLS
from p300edge.data.options import ReadOptions
from p300edge.data.read import read_recordings
from p300edge.data.recording import Recording
from p300edge.data.splits import split_block
from p300edge.evaluate.protocols import Protocol, Split, Trial, tuning_trials

_UNICORN_CALIBRATION, _UNICORN_CHARACTER, _CHARACTER = 720, 240, 180  # flashes
_CURVE_FOLDS = 2
_SPAN_S = 0.8


class Case(NamedTuple):
    """One wearer's calibration and test."""

    name: str
    training: list[Recording]
    test: list[Recording]


def within_subject(data: Path, *, short: bool = False) -> Iterator[Case]:
    """Seven people. With `short`, only the first character of each calibration trains."""
    for name in ("S1", "S2", "S3"):
        (whole,) = read_recordings([data / "unicorn-speller" / f"{name}.mat"])
        training = _first(whole, _UNICORN_CHARACTER if short else _UNICORN_CALIBRATION)
        yield Case(name, training, [whole.with_flashes(slice(_UNICORN_CALIBRATION, None))])
    for case in _bnci(data):
        yield case._replace(training=_first(case.training[0], _CHARACTER)) if short else case


def _bnci(data: Path) -> Iterator[Case]:
    for name in ("s4", "s6", "s7", "s8"):
        pattern = "s4_{}.csv" if name == "s4" else name + ".mat:{}"
        runs = (data / "bnci2015-003" / pattern.format(run) for run in ("train", "test"))
        yield Case(name, *map(read_recordings, runs))


def _muse(data: Path) -> Iterator[Case]:
    sessions = (data / "muse" / "subject1" / f"session{number}" for number in (1, 2))
    yield Case("subject1", *map(read_recordings, sessions))


def _panel(data: Path) -> Iterator[Case]:
    for name in "ABCDH":
        runs = (data / "panel" / name / f"day1-run{number}.mat" for number in (1, 2))
        yield Case(name, *(read_recordings(run, ReadOptions(rate_hz=256)) for run in runs))


def _across(folder: str, data: Path, channels: tuple[str, ...] = ()) -> Iterator[Split]:
    people = read_recordings(data / folder, ReadOptions(channels=channels))
    yield from Protocol("subjects", folds=5).splits({Path(r.name).stem: [r] for r in people}, 0)


def _curve(data: Path) -> Iterator[Split]:
    for fold in [*_across("akimpech", data)][:_CURVE_FOLDS]:
        trials: list[Trial] = []
        for person in fold.trials:
            (own,) = person.test
            if len(own.flashes) > _CHARACTER * CURVE_SYMBOLS[-1]:
                trials += tuning_trials(person.subject, "", [own], CURVE_SYMBOLS, _span(own))
        yield replace(fold, trials=trials)


def _scratch(data: Path) -> Iterator[Split]:
    """The curve's calibrations and tests, without the other people."""
    for trial in (trial for fold in _curve(data) for trial in fold.trials if trial.tuned_on):
        yield Split(trial.subject, trial.tuned_on, [replace(trial, tuned_on=())])


def _own(cases: Callable[[Path], Iterator[Case]], data: Path) -> Iterator[Split]:
    for name, training, test in cases(data):
        yield Split(name, training, [Trial(name, "", test)])


def _first(recording: Recording, count: int) -> list[Recording]:
    """The signal before flash `count`, with the flashes whose epochs end within it."""
    return split_block([recording], count, len(recording.flashes), _span(recording))[0]


def _span(recording: Recording) -> int:
    return recording.epoch_samples or round(_SPAN_S * recording.rate_hz)


CASES: dict[str, Callable[[Path], Iterator[Split]]] = {
    "within": partial(_own, within_subject),
    "short": partial(_own, partial(within_subject, short=True)),
    "muse": partial(_own, _muse),
    "akimpech": partial(_across, "akimpech"),
    "guess-the-number": partial(_across, "guess-the-number", channels=("Fz", "Cz", "Pz")),
    "bnci": partial(_own, _bnci),
    "panel": partial(_own, _panel),
    "curve": _curve,
    "scratch": _scratch,
}
