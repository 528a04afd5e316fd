"""The page's `flashing.js`, on screens whose every frame is known."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from p300edge.live.page.flash_timing import FlashTiming
from p300edge.live.page.messages import Flashed
from p300edge.live.page.server import TimedFlash


@pytest.fixture
def screen(system_tool):
    def run(hz, paints_ms):
        command = [system_tool("node"), Path(__file__).with_name("screen.js"), hz, *paints_ms]
        result = json.loads(subprocess.check_output(list(map(str, command))))
        on, off = (np.array([f[key] for f in result["shown"]]) for key in ("on_ms", "off_ms"))
        return on, off, [Flashed(**flash) for flash in result["reported"]]

    return run


@pytest.mark.parametrize("hz", [30, 59.94, 75, 144, 240])
def test_flashes_last_whole_frames_at_any_refresh_rate(screen, hz):
    on, off, reported = screen(hz, [1] * 6)
    frame_ms = 1000 / hz
    np.testing.assert_allclose([flash.onset_ms for flash in reported], on, atol=1e-6)
    np.testing.assert_allclose(off - on, round(40 / frame_ms) * frame_ms)
    np.testing.assert_allclose(np.diff(on), round(110 / frame_ms) * frame_ms)


def test_a_late_frame_is_recorded_as_it_happened_and_squeezes_no_other(screen):
    on, _, reported = screen(50, [1, 1, 70, 1, 1])
    np.testing.assert_allclose([flash.onset_ms for flash in reported], on)
    np.testing.assert_allclose(np.diff(on), [120, 180, 120, 120])
    timing = FlashTiming()
    for flash in reported:
        timing.add(TimedFlash(flash, 0.0, 0.0004))
    summary = " ".join(timing.summary())
    assert "5 flashes at 50 frames a second; 1 came" in summary
    assert "30.0 ms RMS, 60.0 ms at worst" in summary
