"""What the reference headset's `settings.h` takes from a bundle: its clock, inputs and speller."""

from __future__ import annotations

import itertools
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

from p300edge.data.labels.layouts import USUAL_LAYOUT
from p300edge.export.c.text import c_string
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.evidence import MAX_FLASHES
from p300edge.runtime.speller import Speller

# The ADS1299, from its data sheet: it gives clock / 8192 frames a second, doubled up to six times.
_CHIP_INPUTS, _MOST_CHIPS = 8, 4
_OWN_CLOCK_HZ, _CLOCK_RANGE_HZ, _CLOCKS_PER_FRAME = 2_048_000, (1_500_000, 2_250_000), 8192
_MOST_DOUBLINGS = 3
_MOST_FRAMES_HZ = 4200  # of all the chips together, which keeps the port's SPI half idle
# The RP2040's PLL multiplies a crystal up to 750 to 1600 MHz, and divides that twice by 1 to 7.
_CRYSTAL_HZ, _PLL_FACTORS, _CORE_RANGE_HZ = 12_000_000, range(63, 134), (100e6, 133e6)

_REPETITIONS, _IDLE = 15, 0.5


@dataclass(frozen=True)
class ClockPlan:
    """How the ADS1299 comes to run at a whole multiple of a model's rate.

    Attributes:
        multiple: Its frames for each of the model's samples.
        doublings: Of its slowest rate.
        has_own_clock: Whether the chip's own oscillator will do.
        pll_hz, dividers: How the RP2040 can make the clock: its PLL's frequency, the PLL's two
            dividers, and that of the clock's pin.
    """

    multiple: int
    doublings: int
    has_own_clock: bool
    pll_hz: int
    dividers: tuple[int, int, int]


def plan_clock(rate_hz: float, channels: int) -> ClockPlan | None:
    """The slowest plan on the chip's own oscillator, or else on the RP2040's; None if none fits."""
    low_hz, high_hz = _CLOCK_RANGE_HZ
    chips = -(-channels // _CHIP_INPUTS)
    choices = [
        (multiple, doublings, clock_hz)
        for doublings in range(_MOST_DOUBLINGS + 1)
        for multiple in range(1, min(255, int(_MOST_FRAMES_HZ / chips / rate_hz)) + 1)
        if low_hz <= (clock_hz := rate_hz * multiple * _CLOCKS_PER_FRAME / 2**doublings) <= high_hz
    ]
    own = [choice for choice in choices if chips == 1 and abs(choice[2] / _OWN_CLOCK_HZ - 1) < 1e-3]
    if not choices:
        return None
    multiple, doublings, clock_hz = (own or choices)[0]
    return ClockPlan(multiple, doublings, bool(own), *_nearest_clock(clock_hz))


def _nearest_clock(clock_hz: float) -> tuple[int, tuple[int, int, int]]:
    """The pin's divider is whole, since a fraction would put jitter into the converter, and even,
    so that the clock is high for half its period."""
    low_hz, high_hz = _CORE_RANGE_HZ
    found = []
    pairs = list(itertools.combinations_with_replacement(range(1, 8), 2))
    for factor, (second, first) in itertools.product(_PLL_FACTORS, pairs):
        core_hz = _CRYSTAL_HZ * factor / (first * second)
        if low_hz <= core_hz <= high_hz:
            divider = 2 * round(core_hz / clock_hz / 2)
            error_hz = abs(core_hz / divider - clock_hz)
            found.append((error_hz, _CRYSTAL_HZ * factor, (first, second, divider)))
    return min(found)[1:]


def headset_obstacle(bundle: Bundle) -> str | None:
    """Why the reference headset cannot run this bundle; None if it can."""
    front_end = bundle.front_end
    if front_end.band_hz is None:
        return "its model takes ready-made epochs, not a raw signal"
    if len(front_end.channels) > _CHIP_INPUTS * _MOST_CHIPS:
        return f"it has over {_CHIP_INPUTS * _MOST_CHIPS} channels; export it with --max-channels"
    if plan_clock(front_end.rate_hz, len(front_end.channels)) is None:
        return f"the port cannot sample its channels at {front_end.rate_hz:g} Hz"
    if any(not 0 <= code < 2**16 for _, codes in bundle.layout for code in codes):
        return "its speller has codes outside 0 to 65535"
    return None


def headset_values(bundle: Bundle) -> dict[str, int | str]:
    """The values of the `@NAME@`s in `settings.h`, for a bundle with no `headset_obstacle`."""
    front_end = bundle.front_end
    channels = len(front_end.channels)
    plan = plan_clock(front_end.rate_hz, channels)
    assert plan is not None
    frame_hz = front_end.rate_hz * plan.multiple
    speller = Speller(bundle.layout or USUAL_LAYOUT, repetitions=1, idle=_IDLE)
    layout = speller.layout
    width = max(len(codes) for _, codes in layout)
    distinct = len({code for _, codes in layout for code in codes})
    return {
        "INPUTS": _macro_lines(range(channels)),
        "ADC_RATE": f"{frame_hz:g}",
        "RATE_MULTIPLE": plan.multiple,
        "RATE_DOUBLINGS": plan.doublings,
        "FRAME_PERIOD_US": round(1e6 / frame_hz),
        "DRIVE_CLOCK": int(not plan.has_own_clock),
        "PLL_HZ": plan.pll_hz,
        "PLL_DIVIDER_A": plan.dividers[0],
        "PLL_DIVIDER_B": plan.dividers[1],
        "CLOCK_DIVIDER": plan.dividers[2],
        "SYMBOL_COUNT": len(layout),
        "CODES_PER_SYMBOL": width,
        "SYMBOLS": _macro_lines(_symbol_literal(symbol) for symbol, _ in layout),
        "CODES": _macro_lines(code for _, codes in layout for code in (codes * width)[:width]),
        "REPETITIONS": min(_REPETITIONS, MAX_FLASHES // distinct),
        "SYMBOL_PRIOR": speller.prior_scores[0],
    }


def _symbol_literal(symbol: str) -> str:
    """With nothing that could be taken for the prefix, or for a place to break the line."""
    return re.sub("(?<=[pP])3| ", lambda match: f"\\{ord(match[0]):03o}", c_string(symbol))


def _macro_lines(items: Iterable[object]) -> str:
    text = ", ".join(map(str, items))
    lines = textwrap.wrap(text, 92, break_long_words=False, break_on_hyphens=False)
    return "\n".join(f"    {line} \\" for line in lines)
