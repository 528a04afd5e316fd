from dataclasses import replace

import numpy as np
import pytest

from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.flash import Flash
from p300edge.runtime.layouts import item_layout, matrix_layout
from p300edge.runtime.speller import Speller

MATRIX = matrix_layout(["ABC", "DEF"])


def flash(code, evidence, onset=0, flag=""):
    return Flash(onset, code, 0, 0.5, flag, evidence)


def attend(symbol, repetitions, size=1.0, start=0, flag="", layout=MATRIX):
    codes = sorted({code for _, shown in layout for code in shown}) * repetitions
    shown = dict(layout).get(symbol, ())
    return [flash(c, size if c in shown else -size, start + i, flag) for i, c in enumerate(codes)]


def decisions(speller, flashes):
    return [decision for flash in flashes if (decision := speller.add(flash))]


def symbols(speller, flashes):
    return [decision.symbol for decision in decisions(speller, flashes)]


@pytest.mark.parametrize(
    "layout", [MATRIX, item_layout(["yes", "no"]), matrix_layout(["ABCDE", "FGHIJ", "KL"])]
)
def test_fixed_repetitions_spell_every_symbol_in_turn(layout):
    text = [symbol for symbol, _ in layout]
    flashes = [flash for symbol in text for flash in attend(symbol, 3, layout=layout)]
    assert symbols(Speller(layout, repetitions=3), flashes) == text


def test_the_posterior_is_bayes_rule():
    rng = np.random.default_rng(0)
    prior, codes, ratios = rng.uniform(1, 9, 6), rng.integers(1, 6, 30), rng.normal(0, 0.7, 30)
    speller = Speller(MATRIX, prior=dict(zip("ABCDEF", prior, strict=True)), idle=0.2)
    decisions(speller, map(flash, codes, ratios))
    likelihood = np.exp([ratios[np.isin(codes, shown)].sum() for _, shown in MATRIX])
    joint = 0.8 * prior / prior.sum() * likelihood
    assert speller.posterior() == pytest.approx(joint / (joint.sum() + 0.2), rel=0.02)


def test_dynamic_stopping_keeps_its_confidence_on_calibrated_evidence():
    rng, speller, outcomes = np.random.default_rng(0), Speller(MATRIX, confidence=0.9), []
    for symbol in "ABCDEF" * 50:
        # Unit normal scores 1 apart have a log-likelihood ratio of N(+-1/2, 1).
        noisy = [flash(f.code, rng.normal(f.evidence, 1)) for f in attend(symbol, 15, 0.5)]
        (decision,) = decisions(speller, noisy)
        outcomes.append((decision.symbol == symbol, decision.flashes))
    accuracy, flashes = np.mean(outcomes, axis=0)
    assert 0.88 < accuracy < 0.98
    assert flashes < 75 / 2


def test_dynamic_stopping_stops_at_the_first_flash_that_is_enough():
    # After k flashes of a two-item speller, the odds are exp(k / 2); ln(99) is 4.6.
    layout = item_layout("AB")
    (decision,) = decisions(Speller(layout, confidence=0.99), attend("B", 15, 0.5, layout=layout))
    assert (decision.symbol, decision.flashes) == ("B", 10)
    assert decision.probability == pytest.approx(1 / (1 + np.exp(-5)), abs=1e-4)


def test_too_little_confidence_is_no_decision_but_names_the_best():
    (decision,) = decisions(Speller(MATRIX, repetitions=2, confidence=0.99), attend("E", 2, 0.1))
    assert (decision.symbol, decision.best, decision.flashes) == (None, "E", 10)


def test_a_tie_is_no_decision():
    assert symbols(Speller(MATRIX, repetitions=2), attend(None, 2)) == [None]


def test_flagged_flashes_count_as_flashes_but_not_as_evidence():
    flashes = attend("A", 1, 9, flag="railed+artefact") + attend("F", 1)
    assert symbols(Speller(MATRIX, repetitions=2, accept="artefact"), flashes) == ["F"]
    assert symbols(Speller(MATRIX, repetitions=2, accept="artefact+railed"), flashes) == ["A"]


def test_weighed_flashes_count_despite_all_flags_but_those_of_lost_time_or_channels():
    def spelled(flag):
        flashes = [replace(f, weighed=True) for f in attend("A", 1, 9, flag=flag)] + attend("F", 1)
        return symbols(Speller(MATRIX, repetitions=2), flashes)

    assert spelled("railed+flat+artefact+truncated+loose") == ["A"]
    assert spelled("gap+flat") == spelled("late") == spelled("too-few-channels") == ["F"]


@pytest.mark.parametrize(
    ("flashes", "options", "reason"),
    [
        (attend("A", 3), {}, ""),
        (attend("A", 3, 0.1), {"confidence": 0.99}, "unsure"),
        (attend(None, 3), {"confidence": 0.9, "idle": 0.5}, "idle"),
        (attend("A", 3, flag="gap"), {}, "every flash was flagged"),
        (attend("A", 1) + attend("A", 2, flag="too-few-channels"), {}, "too few channels"),
        (attend("A", 2, flag="too-few-channels") + attend("A", 1, 9), {"confidence": 0.9}, ""),
    ],
)
def test_no_decision_says_why(flashes, options, reason):
    (decision,) = decisions(Speller(MATRIX, repetitions=3, **options), flashes)
    assert (decision.reason, decision.symbol) == (reason, None if reason else "A")


def test_a_flash_may_name_the_symbols_that_it_showed():
    speller = Speller(item_layout("ABC"), repetitions=1)
    added = [speller.add(flash(None, 2), shows=shows) for shows in ([0, 1], [1, 2], [])]
    assert [decision and decision.symbol for decision in added] == [None, None, "B"]
    with pytest.raises(P300EdgeError, match=r"shows is .* from 0 to 2"):
        speller.add(flash(None, 2), shows=[3])


def test_a_prior_alone_decides_nothing():
    speller = Speller(MATRIX, repetitions=2, confidence=0.9, prior={"A": 1000, "B": 1})
    assert symbols(speller, attend("A", 2, flag="flat")) == [None]
    assert decisions(speller, attend("A", 2))[0].flashes == 5


def test_a_prior_tips_the_balance_and_can_rule_out():
    speller = Speller(MATRIX, repetitions=1, prior={"A": 1, "B": 50})
    assert symbols(speller, attend("A", 1)) == ["B"]
    speller.set_prior({"A": 0, "D": 1})
    assert symbols(speller, attend("A", 1, 30)) == ["D"]


def test_an_idle_wearer_gets_no_decision():
    flashes = [flash(code, -1 if code in (1, 3) else -4) for code in [1, 2, 3, 4, 5] * 3]
    assert symbols(Speller(MATRIX, repetitions=3), flashes) == ["A"]
    assert symbols(Speller(MATRIX, repetitions=3, idle=0.1), flashes) == [None]
    assert symbols(Speller(MATRIX, repetitions=3, idle=0.1), attend("C", 3)) == ["C"]


def test_pauses_tell_selections_apart_whatever_their_length():
    flashes = attend("A", 2)[1:] + attend("B", 9, start=100) + attend("C", 3, start=200)
    assert symbols(Speller(MATRIX, repetitions=3, pause_samples=20), flashes) == ["A", "B", "C"]


def test_finish_gives_a_selection_only_one_decision():
    speller = Speller(MATRIX, confidence=0.9)
    assert speller.finish() is None
    assert symbols(speller, attend("D", 5)) == ["D"]
    assert speller.finish() is None
    assert symbols(speller, attend("E", 1, 0.1)) == []
    assert speller.finish().best == "E"


def test_codes_outside_the_layout_are_ignored():
    flashes = [flash(None, 5), flash(99, 5), *attend("B", 1)]
    assert [(d.symbol, d.flashes) for d in decisions(Speller(MATRIX, repetitions=1), flashes)] == [
        ("B", 5)
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repetitions": 0}, "repetitions"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"confidence": float("nan")}, "between 0 and 1"),
        ({"idle": 1}, "idle"),
        ({"pause_samples": 0}, "pause"),
        ({"prior": {"Z": 1}}, "no 'Z'"),
        ({"prior": {"A": -1, "B": 2}}, "none below 0"),
        ({"prior": {"A": float("nan")}}, "finite"),
        ({"prior": {}}, "some above"),
        ({"accept": "blink"}, "unknown flag"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(P300EdgeError, match=message):
        Speller(MATRIX, **options)
