import numpy as np
from scipy.stats import f

from p300edge.train.classical.stepwise import StepwiseRegression


def regress(features, labels, columns):
    design = np.column_stack([features[:, sorted(columns)], np.ones(len(labels))])
    weights, (error,), *_ = np.linalg.lstsq(design, labels, rcond=None)
    return design @ weights, error


def p_value(features, labels, columns, column):
    """Of one column among these, from two plain regressions."""
    with_it, without = (regress(features, labels, c)[1] for c in (columns, columns - {column}))
    freedom = len(labels) - len(columns) - 1
    return f.sf((without - with_it) / with_it * freedom, 1, freedom)


def test_it_stops_where_no_f_test_would_add_or_drop_a_feature():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(200, 30)) @ (np.eye(30) + 0.2 * rng.normal(size=(30, 30)))
    labels = (features[:, :3].sum(axis=1) + rng.normal(size=200) > 0).astype(int)
    model = StepwiseRegression().fit(features, labels)
    chosen = set(np.flatnonzero(model.coef_))
    assert all(p_value(features, labels, chosen, c) <= 0.15 for c in chosen)
    assert all(p_value(features, labels, chosen | {c}, c) >= 0.1 for c in set(range(30)) - chosen)
    np.testing.assert_allclose(model.predict(features), regress(features, labels, chosen)[0])


def test_a_feature_is_dropped_once_others_explain_it():
    rng = np.random.default_rng(1)
    a, b, blur, noise = rng.normal(size=(4, 400))
    features = np.column_stack([a + b + 0.5 * blur, a, b])
    model = StepwiseRegression().fit(features, a + b + 0.1 * noise)
    assert np.flatnonzero(model.coef_).tolist() == [1, 2]


def test_no_more_than_the_most_features_are_chosen():
    features = np.random.default_rng(2).normal(size=(300, 10))
    model = StepwiseRegression(max_features=4).fit(features, features.sum(axis=1))
    assert np.count_nonzero(model.coef_) == 4
