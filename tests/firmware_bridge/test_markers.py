"""p300_markers on this machine. Samples come every 4 ms, on a clock that wraps after 1 s."""

from ctypes import byref, c_uint32

import numpy as np
import pytest

from tests.headsets.structs import CMarker, variable

START_US = 2**32 - 10**6


@pytest.fixture
def place(headset_c):
    """From events, as `(ms, kind, *arguments)`, to `(onset, code)` and the number dropped."""

    def run(events, samples_ms=range(0, 4000, 4)):
        c, markers, placed = headset_c, variable(headset_c, "markers"), []
        c.p300_markers_init(markers)
        for ms, kind, *arguments in sorted([*events, *((ms, "sample") for ms in samples_ms)]):
            words = [*arguments, START_US + 1000 * ms]
            c[f"p300_markers_{kind}"](markers, *(c_uint32(round(word)) for word in words))
            while kind == "sample" and c.p300_markers_take(markers, byref(marker := CMarker())):
                placed.append((marker.onset, marker.code))
        return sorted(placed), c_uint32.in_dll(c, "markers").value

    return run


def display_us(ms, ppm=0):
    return 123_456_789 + 1000 * ms * (1 + ppm / 1e6)


def clocked(until_ms=4000):
    return [(ms, "clock", display_us(ms)) for ms in range(0, until_ms, 250)]


def test_a_code_goes_to_the_sample_nearest_its_edge(place):
    events = [(101.9, "edge"), (130, "code", 7), (902.1, "edge"), (1140, "code", 8)]
    assert place(events) == ([(25, 7), (226, 8)], 0)


def test_a_flickering_screen_gives_one_edge(place):
    assert place([*((100 + 16.7 * n, "edge") for n in range(6)), (200, "code", 7)])[0] == [(25, 7)]


def test_a_stray_edge_or_a_lost_one_shifts_no_other_code(place):
    edges = [(ms, "edge") for ms in (100, 160, 228, 484, 612)]
    codes = [(110 + 128 * n, "code", n) for n in (0, 1, 3, 4)]
    assert place([*edges, *codes, (750, "code", 9)]) == ([(25, 0), (57, 1), (121, 3), (153, 4)], 1)


def test_a_code_held_up_past_the_next_flash_finds_its_own_edge(place):
    events = [(100, "edge"), (228, "edge"), (240, "code", 1), (245, "code", 2)]
    assert place(events) == ([(25, 1), (57, 2)], 0)


@pytest.mark.parametrize("ppm", [-100, 0, 100])
def test_another_clock_is_followed_through_jitter_and_drift(place, ppm):
    rng = np.random.default_rng(0)
    sent = np.arange(0, 90_000, 250)
    late = 1 + rng.exponential(8, len(sent)) + 500 * (rng.random(len(sent)) < 0.02)
    events = [(ms + lag, "clock", display_us(ms, ppm)) for ms, lag in zip(sent, late, strict=True)]
    onsets = np.arange(1000, 22_000, 43)
    events += [(4 * n + rng.uniform(-900, 600), "flash", n, display_us(4 * n, ppm)) for n in onsets]
    placed, dropped = place(events, range(0, 90_000, 4))
    errors = [onset - code for onset, code in placed]
    assert (len(errors), dropped) == (len(onsets), 0)
    assert set(errors) <= {0, 1}  # never early, since the quickest message still takes 1 ms


def test_a_clock_that_is_set_back_is_found_again(place):
    again = [(ms, "clock", display_us(ms - 60_000)) for ms in range(1000, 4000, 250)]
    flash = (2100, "flash", 5, display_us(2000 - 60_000))
    assert place([*clocked(1000), *again, flash]) == ([(500, 5)], 0)


def test_a_time_pairs_a_late_code_with_its_edge_and_then_none_goes_without(place):
    edges = [(340 + 128 * n, "edge") for n in (0, 1, 3)]  # the screen lags by 40 ms
    codes = [(900 + n, "flash", n, display_us(300 + 128 * n)) for n in range(4)]
    assert place([*clocked(), *edges, *codes]) == ([(85, 0), (117, 1), (181, 3)], 1)


def test_a_flash_after_a_gap_keeps_its_sample_and_one_inside_it_is_dropped(place):
    flashes = [(1500, "flash", ms, display_us(ms)) for ms in (900, 1100, 1400)]
    samples_ms = [*range(0, 1000, 4), *range(1200, 3000, 4)]
    assert place([*clocked(), *flashes], samples_ms) == ([(225, 900), (300, 1400)], 1)


def test_flashes_with_no_clock_or_far_in_the_future_jam_nothing(place):
    early = (-1, "flash", 1, display_us(100))
    far = [(10, "flash", 2, display_us(60_000 + n)) for n in range(100)]
    events = [early, *clocked(), *far, (500, "flash", 3, display_us(400))]
    assert place(events) == ([(100, 3)], 101)
