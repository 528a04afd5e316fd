import math
from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics as sk

from p300edge.data.recording import UNKNOWN, Flashes, Recording
from p300edge.measure.metrics import (
    decode_selections,
    detection_rates,
    itr_bits_per_minute,
    spelling_curve,
    symbol_accuracy,
)


def speller(codes, targets, **fields):
    """A selection for each list of codes, at five flashes a second."""
    code = np.concatenate(codes)
    label = np.concatenate([np.isin(c, t) for c, t in zip(codes, targets, strict=True)])
    selection = np.repeat(np.arange(len(codes)), [len(c) for c in codes])
    flashes = Flashes(20 * np.arange(len(code)), label.astype(np.int64), code, selection)
    signal = np.zeros((20 * len(code), 1))
    return Recording(
        name="run", signal_uv=signal, rate_hz=100, channels=("Pz",), flashes=flashes, **fields
    )


def test_detection_rates_equal_scikit_learns():
    rng = np.random.default_rng(1)
    labels = (rng.random(300) < 0.2).astype(int)
    detected = rng.normal(labels) > 0.5
    rates = detection_rates(labels, detected)
    assert rates.balanced_accuracy == pytest.approx(sk.balanced_accuracy_score(labels, detected))
    assert rates.precision == pytest.approx(sk.precision_score(labels, detected))
    assert rates.recall == pytest.approx(sk.recall_score(labels, detected))


@pytest.mark.parametrize(
    ("n_symbols", "accuracy", "selection_s", "expected"),
    [
        (2, 1.0, 1.0, 60.0),
        (4, 0.5, 6.0, 2.0752),  # 2 - 0.5 - 0.5 * 2.58496 = 0.20752 bits
        (36, 0.9, 12.0, 20.9400),  # 5.16993 - 0.13680 - 0.84512 = 4.18800 bits
        (9, 1.0, 2.49, 76.3837),  # 3.16993 bits
        (9, 1 / 9, 2.49, 0.0),
        (36, 0.0, 12.0, 0.0),
    ],
)
def test_itr_equals_values_worked_out_from_the_formula(n_symbols, accuracy, selection_s, expected):
    assert itr_bits_per_minute(n_symbols, accuracy, selection_s) == pytest.approx(
        expected, abs=1e-4
    )


def test_itr_gives_the_dry_electrode_papers_best_subject():
    # Table 5, S2: 35 of 36 commands in two sessions, so one session had 18 of 18 and one 17.
    sessions = [itr_bits_per_minute(9, correct / 18, 2.49) for correct in (18, 17)]
    assert np.mean(sessions) == pytest.approx(70.65, abs=0.01)


def test_a_second_repetition_mends_a_wrong_column():
    run = speller([[1, 2, 3, 4, 4, 3, 2, 1]], [(1, 4)])
    curve = symbol_accuracy([run], np.array([1, 0, 2, 1, 3, 0, 0, 1]), pause_s=0.4)
    assert [(point.repetitions, point.accuracy) for point in curve] == [(1, 0), (2, 1)]
    assert curve[1].itr_bits_per_minute == pytest.approx(60)  # 2 bits in 8 x 0.2 + 0.4 s


def test_a_tie_earns_its_share():
    (point,) = symbol_accuracy([speller([[1, 2, 3]], [(2,)])], np.array([127, 127, 0], np.int8))
    assert point.accuracy == 0.5


def test_a_layout_decides_which_pairs_are_symbols():
    layout = tuple((f"{r}{c}", (r, c)) for r in (1, 2) for c in (3, 4, 5, 6))
    run = speller([[1, 2, 3, 4, 5, 6]], [(1, 3)], layout=layout)
    (selection,) = decode_selections([run], np.array([1, 0, 2, 0, 0, 0]))
    assert (selection.correct, selection.n_symbols) == ((1,), 8)


def test_selections_that_lack_a_code_or_a_target_are_left_out():
    run = speller([[1, 2, 3], [1, 2], [1, 2, 3]], [(1,), (1,), ()])
    assert len(decode_selections([run], np.zeros(8))) == 1


def test_there_is_no_curve_without_codes():
    run = speller([[UNKNOWN] * 4], [()])
    assert symbol_accuracy([run], np.zeros(4)) == []


def test_ready_made_epochs_have_a_rate_only_when_their_pace_is_given():
    run = replace(speller([[1, 2]], [(1,)]), epoch_samples=20)
    selections = decode_selections([run], np.array([1, 0]))
    assert math.isnan(spelling_curve(selections)[0].itr_bits_per_minute)
    (point,) = spelling_curve(selections, pause_s=0, flash_interval_s=0.5)
    assert point.itr_bits_per_minute == pytest.approx(60)
