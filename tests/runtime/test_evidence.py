import numpy as np

from p300edge.runtime import evidence
from p300edge.runtime.calibration import Calibration


def test_weights_follow_the_exponential_and_never_rise():
    weights = np.array([evidence.weight(deficit) for deficit in range(6000)]) / evidence.ONE
    np.testing.assert_allclose(weights, np.exp(-np.arange(6000) / 256), rtol=0.005, atol=2**-30)
    assert (np.diff(weights) <= 0).all()


def test_the_steepest_calibration_fits_an_int32():
    line = evidence.evidence_line(Calibration(1e9, -1e9, 0.1), 1.0)
    assert 128 * abs(line.slope) + abs(line.offset) + 128 < 2**31
    assert (line(-128), line(127)) == (-evidence.EVIDENCE_LIMIT, evidence.EVIDENCE_LIMIT)
