from p300edge.benchmarks.streaming import Headset
from tests.streams import random_bundle, short_recording


def test_the_simulated_headset_scores_eight_flashes_a_second():
    headset = Headset(random_bundle(short_recording()), "numpy", 1)
    headset.run(2)
    before = headset.flashes
    headset.run(3)
    assert headset.flashes - before == 24
