"""When two sampling rates are the same."""

from __future__ import annotations

RATE_TOLERANCE = 0.015  # 250 Hz is 2.3% from 256 Hz

_USUAL_RATES_HZ = (
    *(32 * 2**n for n in range(10)),
    *(125 * 2**n for n in range(8)),
    *(150 * 2**n for n in range(9)),
    *(50, 60, 100, 120, 160, 200, 220, 240, 400, 480, 800, 1600, 2500, 5000, 10_000),
)


def same_rate(rate_hz: float, nominal_hz: float) -> bool:
    """Whether a rate is the nominal one, as far as cheap clocks differ."""
    return abs(rate_hz / nominal_hz - 1) <= RATE_TOLERANCE


def nearest_usual_rate(rate_hz: float) -> float:
    """The nearest of the rates that amplifiers are built for."""
    return float(min(_USUAL_RATES_HZ, key=lambda usual: abs(usual - rate_hz)))


def nominal_rate(measured_hz: float) -> float:
    """The usual rate that a measured one stands for; if there is none, itself to five digits."""
    usual = nearest_usual_rate(measured_hz)
    return usual if same_rate(measured_hz, usual) else float(f"{measured_hz:.5g}")
