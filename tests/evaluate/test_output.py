from p300edge.evaluate.comparison import Evaluation
from p300edge.evaluate.figures import Figure, Variant
from p300edge.evaluate.output import tables
from p300edge.evaluate.protocols import Protocol
from p300edge.evaluate.statistics import compare_models


def figure(model, subject, value, metric="auc", repetitions=None, fold="1"):
    return Figure(Variant(model, "float", None), subject, fold, metric, repetitions, value)


def tables_of(figures):
    return tables(Evaluation(Protocol(), figures, compare_models(figures)))


def test_each_subject_counts_once_however_many_folds_they_have():
    figures = [figure("a", "s1", 0.9, fold=fold) for fold in "123"] + [figure("a", "s2", 0.7)]
    assert tables_of(figures)[0].rows[0][:3] == ["a float", "0.800", "0.141"]


def test_a_curve_stops_where_a_subject_drops_out():
    points = [("s1", 1), ("s1", 2), ("s1", 3), ("s2", 1), ("s2", 2)]
    figures = [figure("a", subject, 1, "symbol_accuracy", n) for subject, n in points]
    assert tables_of(figures)[1].header == ["model", "1", "2"]


def test_of_many_models_only_the_best_ones_pairs_are_shown():
    aucs = {"a": 0.7, "b": 0.6, "c": 0.8, "d": 0.9, "e": 0.85, "f": 0.5}
    figures = [figure(model, s, auc) for model, auc in aucs.items() for s in ("s1", "s2")]
    rows = tables_of(figures)[-1].rows
    assert len(rows) == 5 and all("d float" in row for row in rows)
