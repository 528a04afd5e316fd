import numpy as np
from sklearn.linear_model import LogisticRegression

from p300edge.train.logistic import fit_logistic


def test_it_is_scikit_learns_logistic_regression():
    rng = np.random.default_rng(0)
    labels = (rng.random(300) < 0.2).astype(int)
    features = rng.normal(size=(300, 20)) + np.outer(labels, np.linspace(0, 2, 20))
    weights, bias = fit_logistic(features, labels, ridge=2)
    wanted = LogisticRegression(C=0.5, tol=1e-10, max_iter=1000).fit(features, labels)
    np.testing.assert_allclose([*weights, bias], [*wanted.coef_[0], *wanted.intercept_], atol=1e-4)
