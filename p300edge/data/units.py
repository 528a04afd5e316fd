"""The unit of the samples, checked against their amplitude."""

from __future__ import annotations

import numpy as np

from p300edge.runtime.errors import P300EdgeError

MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
ARBITRARY = "arbitrary"

_SPELLINGS = {
    "V": ("v", "volt"),
    "mV": ("mv", "millivolt"),
    "uV": ("uv", "\N{GREEK SMALL LETTER MU}v", "muv", "microvolt", "microv"),
    "nV": ("nv", "nanovolt"),
}
# The typical change of EEG over 0.1 s, in microvolts. A declared unit is believed further.
_USUAL_UV = (0.3, 1500.0)
_BELIEVABLE_UV = (0.1, 3000.0)
_MAX_ROWS = 20_000


def parse_unit(text: str) -> str | None:
    """A key of `MICROVOLTS`, or None if the text is no unit of voltage."""
    spelled = text.strip().casefold()
    spelled = spelled.removesuffix("s") if "volt" in spelled else spelled
    return next((unit for unit, known in _SPELLINGS.items() if spelled in known), None)


def require_unit(text: str) -> str:
    """`parse_unit`, or an error for the user."""
    unit = parse_unit(text)
    if unit is None:
        raise P300EdgeError(f"{text!r} is no unit; give --unit V, mV, uV or nV")
    return unit


def typical_change(signal: np.ndarray, rate_hz: float) -> float:
    """The median change over 0.1 s of the median channel; 0 if all are flat.

    That interval cancels an electrode's offset and line noise at both 50 and 60 Hz.
    """
    lag = max(1, min(round(rate_hz / 10), len(signal) // 2))
    step = max(1, len(signal) // _MAX_ROWS)
    with np.errstate(invalid="ignore", over="ignore"):
        changes = np.abs(signal[lag::step].astype(np.float64) - signal[:-lag:step])
    moving = [column[np.isfinite(column) & (column > 0)] for column in changes.T]
    medians = sorted(np.quantile(column, 0.5, method="lower") for column in moving if len(column))
    return float(medians[(len(medians) - 1) // 2]) if medians else 0.0


def unit_correction(
    change_uv: float, declared: str | None, given: str | None, always_uv: bool = False
) -> tuple[float, str]:
    """The factor that mends a signal read in the `declared` unit, and a note.

    `change_uv` is its `typical_change` as read, and `given` is the user's word. With
    `always_uv` a large swing is the electrodes' fault, and not the unit's.
    """
    as_read = MICROVOLTS.get(declared or "uV", 1.0)
    low, high = _BELIEVABLE_UV if declared else _USUAL_UV
    if given is not None:
        unit = require_unit(given)
        factor = MICROVOLTS[unit] / as_read
        if change_uv and not _BELIEVABLE_UV[0] <= change_uv * factor <= _BELIEVABLE_UV[1]:
            return factor, f"in {unit} it swings by {change_uv * factor:.2g} uV, unlike EEG"
        return factor, ""
    if always_uv and change_uv > _USUAL_UV[1]:
        return 1.0, f"it swings by {change_uv:,.0f} uV, unlike EEG; check for loose electrodes"
    if declared == ARBITRARY:
        low, high = 1e-3, np.inf  # only volts are told apart
    if not change_uv or low <= change_uv <= high:
        return 1.0, ""
    unit = min(MICROVOLTS, key=lambda u: abs(np.log(change_uv / as_read * MICROVOLTS[u] / 15)))
    factor = MICROVOLTS[unit] / as_read
    if factor == 1 or not _BELIEVABLE_UV[0] <= change_uv * factor <= _BELIEVABLE_UV[1]:
        return 1.0, f"it swings by {change_uv:.2g} uV, unlike EEG in any unit; check --unit"
    said = f"declares the unit {declared}" if declared in MICROVOLTS else "declares no unit"
    return factor, (
        f"it {said}, but its amplitude is that of EEG in {unit}; taking {unit} "
        "(--unit says otherwise)"
    )
