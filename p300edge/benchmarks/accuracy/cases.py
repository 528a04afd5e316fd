"""The four benchmarks: which recordings calibrate a detector, and which test it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from p300edge.data.read import read_recordings
from p300edge.data.recording import Recording
from p300edge.data.splits import split_block

_UNICORN_CALIBRATION, _UNICORN_CHARACTER, _BNCI_CHARACTER = 720, 240, 180  # flashes
_FOLDS = 5
_SPAN_S = 0.8


@dataclass(frozen=True, eq=False)
class Case:
    """If `new_people`, each test recording is a person whom the detector has never seen."""

    name: str
    training: list[Recording]
    test: list[Recording]
    new_people: bool = False


def first_flashes(recording: Recording, count: int) -> list[Recording]:
    """The signal before flash `count`, with the flashes whose epochs end within it."""
    span = recording.epoch_samples or round(_SPAN_S * recording.rate_hz)
    return split_block([recording], count, len(recording.flashes), span)[0]


def within_subject(data: Path, *, short: bool = False) -> Iterator[Case]:
    for name in ("S1", "S2", "S3"):
        (whole,) = read_recordings([data / "unicorn-speller" / f"{name}.mat"])
        training = first_flashes(whole, _UNICORN_CHARACTER if short else _UNICORN_CALIBRATION)
        yield Case(name, training, [whole.with_flashes(slice(_UNICORN_CALIBRATION, None))])
    for name in ("s4", "s6", "s7", "s8"):
        pattern = "s4_{}.csv" if name == "s4" else name + ".mat:{}"
        training, test = (
            read_recordings([data / "bnci2015-003" / pattern.format(run)])
            for run in ("train", "test")
        )
        yield Case(name, first_flashes(training[0], _BNCI_CHARACTER) if short else training, test)


def short_calibration(data: Path) -> Iterator[Case]:
    return within_subject(data, short=True)


def across_sessions(data: Path) -> Iterator[Case]:
    first, second = (read_recordings([data / "muse" / "subject1" / f"session{n}"]) for n in (1, 2))
    yield Case("subject1", first, second)


def across_subjects(data: Path) -> Iterator[Case]:
    people = read_recordings([data / "akimpech"])
    for fold in range(_FOLDS):
        others = [person for index, person in enumerate(people) if index % _FOLDS != fold]
        yield Case(f"fold{fold}", others, people[fold::_FOLDS], new_people=True)


CASES: dict[str, Callable[[Path], Iterator[Case]]] = {
    "within": within_subject,
    "short": short_calibration,
    "muse": across_sessions,
    "akimpech": across_subjects,
}
