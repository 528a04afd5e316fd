"""Stepwise LDA, which scikit-learn lacks: least squares on features chosen by partial F-tests."""

from __future__ import annotations

from typing import Self

import numpy as np
from scipy.stats import f as f_distribution
from sklearn.base import BaseEstimator, RegressorMixin

_COLLINEAR = 1e-8  # of a feature's variance is left once the chosen ones are regressed out


class StepwiseRegression(RegressorMixin, BaseEstimator):
    """Each step drops a feature whose p-value is above `p_remove`, or else adds the best one."""

    def __init__(self, p_enter: float = 0.1, p_remove: float = 0.15, max_features: int = 60):
        self.p_enter, self.p_remove, self.max_features = p_enter, p_remove, max_features

    def fit(self, features: np.ndarray, labels: np.ndarray) -> Self:
        """Chooses among features (n, k), and regresses labels of 0 or 1 on those."""
        centre = features.mean(axis=0)
        x = features - centre
        y = labels - labels.mean()
        gram, moment = x.T @ x, x.T @ y
        chosen: list[int] = []
        for _ in range(10 * self.max_features):  # adding and dropping could go round for ever
            feature = self._step(gram, moment, y @ y, len(y), chosen)
            if feature is None:
                break
            chosen = sorted(set(chosen) ^ {feature})
        self.coef_ = np.zeros(features.shape[1])
        self.coef_[chosen] = np.linalg.solve(gram[np.ix_(chosen, chosen)], moment[chosen])
        self.intercept_ = labels.mean() - centre @ self.coef_
        return self

    def predict(self, features: np.ndarray) -> np.ndarray:
        """A score for each row; a target's is higher."""
        return features @ self.coef_ + self.intercept_

    def _step(
        self, gram: np.ndarray, moment: np.ndarray, total: float, n: int, chosen: list[int]
    ) -> int | None:
        """The feature to drop or add, if any."""
        inverse = np.linalg.inv(gram[np.ix_(chosen, chosen)])
        weights = inverse @ moment[chosen]
        error, freedom = total - weights @ moment[chosen], n - len(chosen) - 1
        if chosen:
            loss = weights**2 / inverse.diagonal()
            if _p_value(loss.min(), error, freedom) > self.p_remove:
                return chosen[loss.argmin()]
        if len(chosen) >= self.max_features or freedom < 2:
            return None
        left = gram.diagonal() - (gram[chosen] * (inverse @ gram[chosen])).sum(axis=0)
        left[left <= _COLLINEAR * gram.diagonal()] = np.inf
        gain = (moment - weights @ gram[chosen]) ** 2 / left
        enters = _p_value(gain.max(), error - gain.max(), freedom - 1) < self.p_enter
        return int(gain.argmax()) if enters else None


def _p_value(explained: float, error: float, freedom: int) -> float:
    return float(f_distribution.sf(explained * freedom / max(error, 1e-12), 1, freedom))
