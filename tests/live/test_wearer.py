import numpy as np
import pytest

from p300edge.live.wearer import SimulatedWearer, wearer_settings


def response(*options, code=1):
    """At Pz, to one flash: what a wearer who sees it has that its twin has not."""
    wearer, twin = (SimulatedWearer(wearer_settings(["seed=0", *options])) for _ in range(2))
    wearer.attended, onset_s = (1, 7), wearer._began_s + 1
    first = wearer.samples_until(onset_s - 0.2)
    wearer.see(code, onset_s)
    rest = wearer.samples_until(onset_s + 1)
    seen = np.concatenate([first.signal, rest.signal])
    unseen = twin.samples_until(twin._began_s + 3).signal[: len(seen)]
    return np.concatenate([first.times, rest.times]) - onset_s, (seen - unseen)[:, 4]


def test_only_an_attended_flash_gets_a_p300():
    times_s, target_uv = response()
    assert times_s[target_uv.argmax()] == pytest.approx(0.36, abs=0.06)
    assert np.abs(response(code=2)[1][times_s > 0.3]).max() < 0.01 < 3 < target_uv.max()


def test_the_delay_moves_the_whole_response():
    np.testing.assert_allclose(response("delay=0.1")[1][25:400], response()[1][:375], atol=0.01)
