"""What libraries below the bounds of pyproject.toml get wrong, and no other test would show."""

import struct

import numpy as np

from tests.data.readers.test_xdf import RECORDING, TIMES, WORDS, chunk, eeg, stream, write_xdf
from tests.recordings import assert_same, read_one


def test_markers_land_on_their_samples_across_a_reset_of_their_clock(tmp_path):
    """pyxdf before 1.17.2 gives each stretch of the clock the wrong samples."""
    times = TIMES[RECORDING.flashes.onset]
    reset = times[len(times) // 2] + 0.01

    def sent(time):
        return time - np.where(time < reset, 1000, 4900)

    markers = stream(9, "Markers", 0, WORDS, sent(times))
    markers = markers[: -2 * len(chunk(4, bytes(20)))]  # its own two offsets
    for time in reset + np.arange(-97.5, 100, 5):
        markers += chunk(4, struct.pack("<Idd", 9, sent(time), time - sent(time)))
    assert_same(read_one(write_xdf(tmp_path / "a.xdf", eeg(), markers)), RECORDING)
