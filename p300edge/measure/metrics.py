"""How well scores tell targets from non-targets, and how well they spell."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from p300edge.data.recording import UNKNOWN, Flashes, Recording

# Cue and feedback for each selection, as in the dry-electrode paper's online runs.
PAUSE_S = 1.5


@dataclass(frozen=True)
class DetectionRates:
    """Each is NaN where there is nothing to divide by."""

    balanced_accuracy: float
    precision: float
    recall: float


def detection_rates(labels: np.ndarray, detected: np.ndarray) -> DetectionRates:
    """Of yes-or-no decisions. Flashes with an unknown label are left out."""
    recall, specificity = _share(detected[labels == 1]), _share(~detected[labels == 0])
    precision = _share(labels[detected & (labels != UNKNOWN)] == 1)
    return DetectionRates((recall + specificity) / 2, precision, recall)


def _share(flags: np.ndarray) -> float:
    return float(flags.mean()) if len(flags) else math.nan


def itr_bits_per_minute(n_symbols: int, accuracy: float, selection_s: float) -> float:
    """Wolpaw's information transfer rate: the dry-electrode paper's equation 4.

    Below chance the formula rises again, though nothing is conveyed, so there it is 0.
    """
    if accuracy <= 1 / n_symbols:
        return 0.0
    bits = math.log2(n_symbols) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (n_symbols - 1))
    return bits * 60 / selection_s


@dataclass(frozen=True)
class Selection:
    """One choice of a symbol.

    Attributes:
        correct: After 1, 2, ... repetitions: 1 or 0, or `1 / k` when the target ties with others.
        repetition_s: The time that one repetition takes; NaN for ready-made epochs.
    """

    correct: tuple[float, ...]
    n_symbols: int
    n_codes: int
    repetition_s: float


@dataclass(frozen=True)
class Spelling:
    """The outcome of selections that each stop after this many repetitions."""

    repetitions: int
    n_selections: int
    accuracy: float
    itr_bits_per_minute: float


def symbol_accuracy(
    recordings: Sequence[Recording], scores: np.ndarray, *, pause_s: float = PAUSE_S
) -> list[Spelling]:
    """By number of repetitions, from a score for each flash. Empty without codes and labels."""
    return spelling_curve(decode_selections(recordings, scores), pause_s=pause_s)


def spelling_curve(
    selections: Sequence[Selection],
    *,
    pause_s: float = PAUSE_S,
    flash_interval_s: float | None = None,
) -> list[Spelling]:
    """Goes as far as half of the selections do. `flash_interval_s` overrides the measured pace."""
    lengths = sorted(len(selection.correct) for selection in selections)
    curve = []
    for repetitions in range(1, lengths[len(lengths) // 2] + 1 if lengths else 0):
        reached = [s for s in selections if len(s.correct) >= repetitions]
        accuracy = float(np.mean([s.correct[repetitions - 1] for s in reached]))
        paces = [
            s.n_codes * flash_interval_s if flash_interval_s else s.repetition_s for s in reached
        ]
        selection_s = repetitions * float(np.mean(paces)) + pause_s
        itr = itr_bits_per_minute(min(s.n_symbols for s in reached), accuracy, selection_s)
        curve.append(
            Spelling(repetitions, len(reached), accuracy, itr if selection_s > 0 else math.nan)
        )
    return curve


def decode_selections(recordings: Sequence[Recording], scores: np.ndarray) -> list[Selection]:
    """Chooses the symbol whose flashes have the highest mean score, for each selection.

    Repetition `r` is the `r`-th flash of every code. A selection is left out if it lacks a code,
    or if its targets are not the flashes of one symbol.
    """
    edges = np.cumsum([len(recording.flashes) for recording in recordings])
    parts = np.split(np.asarray(scores, np.float64), edges[:-1])
    return [s for pair in zip(recordings, parts, strict=True) for s in _decode(*pair)]


def _decode(recording: Recording, scores: np.ndarray) -> Iterator[Selection]:
    flashes = recording.flashes
    usable = (flashes.code != UNKNOWN) & (flashes.label != UNKNOWN)
    for number in np.unique(flashes.selection[usable]):
        at = usable & (flashes.selection == number)
        part = flashes[at]
        target = frozenset(part.code[part.label == 1].tolist())
        symbols = _symbols(recording, len(target))
        codes = sorted(frozenset().union(*symbols))
        if target not in symbols or len(symbols) < 2 or not np.isin(codes, part.code).all():
            continue
        by_code = [scores[at][part.code == code] for code in codes]
        repetitions = min(map(len, by_code))
        totals = np.cumsum([values[:repetitions] for values in by_code], axis=1)
        shown = np.array([[code in symbol for code in codes] for symbol in symbols])
        evidence = shown @ totals / shown.sum(axis=1, keepdims=True)
        best = evidence == evidence.max(axis=0)
        correct = best[symbols.index(target)] / np.maximum(best.sum(axis=0), 1)
        pace_s = len(codes) * _flash_interval_s(recording, part)
        yield Selection(tuple(correct.tolist()), len(symbols), len(codes), pace_s)


def _symbols(recording: Recording, codes_per_symbol: int) -> list[frozenset[int]]:
    """The layout's. Without one: a code for each symbol, or a square matrix's rows and columns."""
    if recording.layout:
        return [frozenset(codes) for _, codes in recording.layout]
    codes = sorted(set(recording.flashes.code.tolist()) - {UNKNOWN})
    if codes_per_symbol == 2 and len(codes) % 2 == 0:
        half = len(codes) // 2
        return [frozenset(pair) for pair in product(codes[:half], codes[half:])]
    return [frozenset([code]) for code in codes]


def _flash_interval_s(recording: Recording, flashes: Flashes) -> float:
    if recording.epoch_samples is not None:
        return math.nan
    return float(np.diff(flashes.onset).mean()) / recording.rate_hz
