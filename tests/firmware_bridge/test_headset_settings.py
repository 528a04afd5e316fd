from dataclasses import replace

import pytest

from p300edge.firmware_bridge.headset_settings import headset_obstacle, plan_clock
from p300edge.firmware_bridge.package import HEADSET_FOLDER, write_library
from tests.boards import small_bundle
from tests.c_programs import run


@pytest.mark.parametrize(
    ("rate_hz", "multiple", "doublings"), [(125, 2, 0), (250, 1, 0), (500, 1, 1), (200, 5, 2)]
)
def test_a_rate_that_divides_the_chips_needs_no_other_clock(rate_hz, multiple, doublings):
    plan = plan_clock(rate_hz, 8)
    assert (plan.has_own_clock, plan.multiple, plan.doublings) == (True, multiple, doublings)


@pytest.mark.parametrize("rate_hz", [128, 160, 240, 256, 300, 512, 600, 1024, 2048])
def test_any_other_usual_rate_comes_from_the_pll_to_within_300_ppm(rate_hz):
    plan = plan_clock(rate_hz, 8)
    first, second, pin = plan.dividers
    clock_hz = plan.pll_hz / first / second / pin
    assert 750e6 <= plan.pll_hz <= 1600e6 and plan.pll_hz / first / second <= 133e6
    assert 1.5e6 <= clock_hz <= 2.25e6
    frame_hz = clock_hz / 8192 * 2**plan.doublings
    assert frame_hz / plan.multiple == pytest.approx(rate_hz, rel=3e-4)


def test_several_chips_share_the_rp2040s_clock_and_its_spi():
    plan = plan_clock(200, 9)
    assert (plan.has_own_clock, plan.multiple) == (False, 1)
    assert plan_clock(1024, 32) and not plan_clock(2048, 32)


def test_what_the_headset_cannot_run_is_named(wearers):
    def obstacle(**fields):
        return headset_obstacle(replace(bundle, front_end=replace(bundle.front_end, **fields)))

    bundle = wearers[0]
    assert obstacle() is None
    assert "4800 Hz" in obstacle(rate_hz=4800.0)
    assert "ready-made epochs" in obstacle(band_hz=None)
    assert "65535" in headset_obstacle(replace(bundle, layout=(("A", (1,)), ("B", (70_000,)))))


def test_symbols_stay_text_in_the_settings(tmp_path, system_tool):
    symbols = ['"; */', "p300_x @GAIN@", "é\\", "go back " * 20, "??/"]
    layout = tuple((symbol, (n + 1,)) for n, symbol in enumerate(symbols))
    write_library(replace(small_bundle(tmp_path / "b", prefix="erp"), layout=layout), tmp_path)
    program = (
        '#include <stdio.h>\n#include "settings.h"\nint main(void) {\n'
        "const char *all[] = SYMBOLS; for (int s = 0; s < SYMBOL_COUNT; s++) puts(all[s]); }"
    )
    gcc = [system_tool("gcc"), "-std=c99", "-I", tmp_path / HEADSET_FOLDER, "-xc", "-"]
    run(*gcc, "-o", tmp_path / "print", stdin=program.encode())
    assert run(tmp_path / "print").decode().splitlines() == symbols
