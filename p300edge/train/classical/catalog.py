"""Every classical detector by name, as a scikit-learn pipeline on epochs.

Block-Toeplitz LDA is not here: it exports, so it is among the models.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import BayesianRidge, ElasticNetCV, LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer, StandardScaler
from sklearn.svm import SVC, LinearSVC

from p300edge.train.classical.features import Winsorizer, binned, windowed_means
from p300edge.train.classical.stepwise import StepwiseRegression


@dataclass(frozen=True)
class ClassicalDetector:
    """`build(rate_hz)` gives its pipeline. It is fitted to a sample of at most `max_epochs`."""

    name: str
    description: str
    build: Callable[[float], Pipeline]
    max_epochs: int = 100_000


def _features(function: Callable[[np.ndarray, float], np.ndarray], rate_hz: float) -> object:
    return FunctionTransformer(function, kw_args={"rate_hz": rate_hz})


def _shrinkage_lda() -> LinearDiscriminantAnalysis:
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")


def _lda(rate_hz: float) -> Pipeline:
    return make_pipeline(_features(binned, rate_hz), _shrinkage_lda())


def _swlda(rate_hz: float) -> Pipeline:
    return make_pipeline(_features(binned, rate_hz), StepwiseRegression())


def _blda(rate_hz: float) -> Pipeline:
    return make_pipeline(Winsorizer(), _features(binned, rate_hz), BayesianRidge())


def _wmlda(rate_hz: float) -> Pipeline:
    return make_pipeline(_features(windowed_means, rate_hz), StandardScaler(), _shrinkage_lda())


def _wmsvm(rate_hz: float) -> Pipeline:
    # The paper balances the classes by dropping non-targets; weights do so without the loss.
    svm = SVC(kernel="rbf", C=1, class_weight="balanced")
    return make_pipeline(_features(windowed_means, rate_hz), StandardScaler(), svm)


def _tangent_space(metric: str, *classifier: object) -> Pipeline:
    # pyRiemann takes seconds to import.
    from pyriemann.estimation import XdawnCovariances
    from pyriemann.tangentspace import TangentSpace

    # Shrunk estimates keep a flat channel or a common average from making a matrix singular.
    covariances = XdawnCovariances(nfilter=4, estimator="oas", xdawn_estimator="oas")
    return make_pipeline(
        FunctionTransformer(np.float64), covariances, TangentSpace(metric), *classifier
    )


def _xdawnlr(rate_hz: float) -> Pipeline:
    return _tangent_space("riemann", LogisticRegression(max_iter=1000))


def _xdawnen(rate_hz: float) -> Pipeline:
    return _tangent_space("logeuclid", Normalizer("l1"), ElasticNetCV(cv=3, eps=0.01, tol=1e-3))


def _xdawnsvm(rate_hz: float) -> Pipeline:
    svm = LinearSVC(C=0.001, dual=False, class_weight="balanced")
    return _tangent_space("riemann", StandardScaler(), svm)


DETECTORS = {
    detector.name: detector
    for detector in (
        ClassicalDetector("lda", "shrinkage LDA", _lda),
        ClassicalDetector("swlda", "stepwise LDA", _swlda),
        ClassicalDetector("blda", "winsorising, Bayesian LDA", _blda),
        ClassicalDetector("wmlda", "windowed means, shrinkage LDA", _wmlda),
        ClassicalDetector("wmsvm", "windowed means, RBF SVM", _wmsvm, 10_000),
        ClassicalDetector("xdawnlr", "xDAWN, tangent space, logistic regression", _xdawnlr, 20_000),
        ClassicalDetector("xdawnen", "xDAWN, tangent space, elastic net", _xdawnen, 20_000),
        ClassicalDetector("xdawnsvm", "xDAWN, tangent space, linear SVM", _xdawnsvm, 20_000),
    )
}
