import numpy as np
import pytest
from scipy.signal import butter

from p300edge.data.simulator import simulate_speller
from p300edge.runtime.frontend import COEFFICIENT_BITS
from p300edge.train.frontend.design import design_filter


@pytest.mark.parametrize(
    ("rate_hz", "band_hz"),
    [(250, (1, 20)), (256, (0.1, 30)), (40, (1, 16)), (2048, (0.5, 12)), (128, (2, 60))],
)
def test_the_filter_is_scipys_butterworth(rate_hz, band_hz):
    recording = simulate_speller(text="A", repetitions=1, rate_hz=rate_hz)
    high_pass = butter(2, band_hz[0], "highpass", fs=rate_hz, output="sos")
    low_pass = butter(4, band_hz[1], "lowpass", fs=rate_hz, output="sos")
    b0, *feedback = design_filter(recording, band_hz=band_hz).sections.T / 2**COEFFICIENT_BITS
    wanted = np.vstack([high_pass, low_pass])
    assert np.allclose(np.transpose(feedback), -wanted[:, 4:], rtol=0, atol=2**-COEFFICIENT_BITS)
    assert np.prod(b0) == pytest.approx(np.prod(wanted[:, 0]), rel=1e-4)
