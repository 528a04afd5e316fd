import math

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics as sk

from p300edge.data.quality.auc import _student_quantile, auc
from p300edge.data.recording import UNKNOWN


def test_auc_equals_scikit_learns_on_tied_int8_scores():
    rng = np.random.default_rng(0)
    labels = rng.integers(0, 2, 500)
    scores = (rng.integers(-5, 5, 500) + 2 * labels).astype(np.int8)
    assert auc(labels, scores) == pytest.approx(sk.roc_auc_score(labels, scores), abs=1e-12)


def test_auc_leaves_out_unlabelled_flashes():
    assert auc(np.array([0, UNKNOWN, 1]), np.array([0.0, 9.0, 1.0])) == 1


def test_auc_is_unknown_for_one_class_or_a_diverged_model():
    assert math.isnan(auc(np.zeros(3), np.arange(3.0)))
    assert math.isnan(auc(np.array([0, 1]), np.array([0.0, np.nan])))


@pytest.mark.parametrize("degrees", [8, 12, 40, 500])
def test_students_quantile_equals_scipys(degrees):
    assert _student_quantile(degrees) == pytest.approx(stats.t.ppf(0.975, degrees), abs=1e-4)
