import numpy as np
import pytest
from scipy.special import expit

from p300edge.train.calibrate import fit_calibration, inherit_calibration

RNG = np.random.default_rng(0)
LABELS = (RNG.random(40_000) < 0.2).astype(int)
SCORES = 10 * (RNG.normal(size=len(LABELS)) + 1.5 * LABELS)


def test_gaussian_scores_get_their_known_log_odds():
    calibration = fit_calibration(SCORES, LABELS, 0.1)
    assert calibration.slope == pytest.approx(0.15, rel=0.03)
    assert calibration.offset == pytest.approx(np.log(1 / 9) - 1.5**2 / 2, abs=0.05)


def test_a_few_separable_flashes_do_not_make_it_certain():
    calibration = fit_calibration(np.arange(6.0), np.array([0, 0, 0, 0, 1, 1]), 1 / 3)
    assert 0.5 < calibration.probability(5.0) < 0.9


def test_the_order_of_scores_is_never_reversed():
    assert 0 < fit_calibration(-SCORES, LABELS, 0.2).slope < 0.002


def test_a_student_inherits_its_teachers_odds_only_as_far_as_it_follows():
    log_odds = RNG.normal(-2, 1.5, 5000)
    faithful = inherit_calibration(3 * log_odds + 1, log_odds, 0.2)
    np.testing.assert_allclose(faithful.probability(3 * log_odds + 1), expit(log_odds), atol=0.01)
    assert inherit_calibration(RNG.normal(size=5000), log_odds, 0.2).slope < 0.05
