"""Limits on flash, RAM, latency and instructions, for a user's CI."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from p300edge.runtime.errors import P300EdgeError

# A bare K or M means what it does in a linker script.
_UNITS = {"": 1, "b": 1, "kb": 1000, "mb": 10**6, "k": 1024, "kib": 1024, "m": 2**20, "mib": 2**20}
# Each field of a budget: the path to its figure in the report, its flag, its name and its unit.
_LIMITS = {
    "flash_bytes": ("flash_bytes", "--max-flash", "flash", "bytes"),
    "ram_bytes": ("ram_bytes", "--max-ram", "RAM", "bytes"),
    "latency_ms": ("latency_ms", "--max-latency-ms", "latency", "ms"),
    "detector_flash_bytes": (
        "stream.flash_bytes",
        "--max-detector-flash",
        "the detector's flash",
        "bytes",
    ),
    "detector_ram_bytes": ("stream.ram_bytes", "--max-detector-ram", "the detector's RAM", "bytes"),
    "detector_instructions": (
        "stream.per_second.instructions",
        "--max-detector-instructions",
        "the detector's work",
        "instructions a second",
    ),
}


@dataclass(frozen=True)
class Budget:
    """Limits on the network alone, then on the whole streaming detector. None is no limit."""

    flash_bytes: int | None = None
    ram_bytes: int | None = None
    latency_ms: float | None = None
    detector_flash_bytes: int | None = None
    detector_ram_bytes: int | None = None
    detector_instructions: int | None = None

    def __post_init__(self) -> None:
        if self.latency_ms is not None and not 0 <= self.latency_ms < math.inf:
            raise P300EdgeError(f"--max-latency-ms is {self.latency_ms}; give 0 or more")
        if (count := self.detector_instructions) is not None and count < 0:
            raise P300EdgeError(f"--max-detector-instructions is {count}; give 0 or more")

    def check(self, figures: Mapping[str, Any]) -> None:
        """Holds what `bench --json` prints to the limits. An unknown figure meets no limit."""
        faults = []
        for field, (path, flag, name, unit) in _LIMITS.items():
            limit, value = getattr(self, field), _figure(figures, path)
            if limit is None:
                continue
            if value is None:
                faults.append(
                    f"{flag} cannot be checked, as {name} is not known on this target; "
                    "use --on cortex-m4, --on cortex-m0plus or a real device"
                )
            elif value > limit:
                faults.append(f"{name} is {_shown(value)} {unit}, over {flag} {_shown(limit)}")
        if faults:
            raise P300EdgeError(f"the budget is not met: {'; '.join(faults)}")


def _figure(figures: Any, path: str) -> float | None:
    for key in path.split("."):
        figures = (figures or {}).get(key)
    return figures


def _shown(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.7g}"


def size_in_bytes(flag: str, text: str | None) -> int | None:
    """The bytes of a size such as 4096, 4kB or 4KiB, which was given for `flag`."""
    if text is None:
        return None
    size = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([a-z]*)", text.strip().lower())
    if size is None or size[2] not in _UNITS:
        raise P300EdgeError(f"{flag} {text!r} is not a size; give one such as 4096, 4kB or 4KiB")
    return int(Decimal(size[1]) * _UNITS[size[2]])
