import math

import pytest

from p300edge.evaluate.figures import Figure, Variant
from p300edge.evaluate.statistics import compare_models


def aucs(model, values, precision="float", fold="1"):
    variant = Variant(model, precision, None)
    return [Figure(variant, f"s{s}", fold, "auc", None, value) for s, value in enumerate(values)]


def test_the_tests_equal_values_worked_out_from_their_definitions():
    best = [0.91, 0.92, 0.93, 0.94, 0.95, 0.96]
    middle = [0.80, 0.80, 0.80, 0.80, 0.80, 0.80]
    worst = [0.81, 0.78, 0.77, 0.76, 0.75, 0.74]  # wins once, by the smallest margin
    (result,) = compare_models(aucs("a", best) + aucs("b", middle) + aucs("c", worst))
    chi_squared = 12 / (6 * 3 * 4) * (18**2 + 11**2 + 7**2) - 3 * 6 * 4
    assert (result.chi_squared, result.p) == pytest.approx(
        (chi_squared, math.exp(-chi_squared / 2))
    )
    assert [pair.p for pair in result.pairs] == pytest.approx([2 / 64, 2 / 64, 4 / 64])
    assert [pair.p_adjusted for pair in result.pairs] == pytest.approx([3 / 64, 3 / 64, 4 / 64])
    assert result.pairs[0].difference == pytest.approx(0.135)


def test_folds_are_averaged_and_do_not_count_as_subjects():
    figures = aucs("a", [0.9, 0.9]) + aucs("a", [0.7, 0.8], fold="2") + aucs("b", [0.7, 0.7])
    (result,) = compare_models(figures)
    assert (result.n_subjects, result.p, result.pairs[0].p) == (2, None, 0.5)
    assert result.pairs[0].difference == pytest.approx(0.125)


def test_a_model_enters_once_in_its_int8_form():
    figures = aucs("a", [0.9, 0.9]) + aucs("a", [0.8, 0.7], "int8") + aucs("b", [0.6, 0.6])
    ((pair,),) = [result.pairs for result in compare_models(figures)]
    assert (pair.first.label, pair.second.label) == ("a int8", "b float")


def test_equal_models_do_not_differ():
    (result,) = compare_models([f for model in "abc" for f in aucs(model, [1.0, 0.5, 1.0])])
    assert {result.p, *(pair.p_adjusted for pair in result.pairs)} == {1}


def test_one_subject_gets_no_test():
    assert compare_models(aucs("a", [0.9]) + aucs("b", [0.8])) == []
