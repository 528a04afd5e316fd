"""Limits on flash, RAM and latency, for a user's CI."""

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
_LIMITS = (
    ("flash_bytes", "--max-flash", "flash", "bytes"),
    ("ram_bytes", "--max-ram", "RAM", "bytes"),
    ("latency_ms", "--max-latency-ms", "latency", "ms"),
)


@dataclass(frozen=True)
class Budget:
    """None is no limit."""

    flash_bytes: int | None = None
    ram_bytes: int | None = None
    latency_ms: float | None = None

    def __post_init__(self) -> None:
        if self.latency_ms is not None and not 0 <= self.latency_ms < math.inf:
            raise P300EdgeError(f"--max-latency-ms is {self.latency_ms}; give 0 or more")

    def check(self, figures: Mapping[str, Any]) -> None:
        """Holds what `bench --json` prints to the limits. An unknown figure meets no limit."""
        faults = []
        for key, flag, name, unit in _LIMITS:
            limit, value = getattr(self, key), figures.get(key)
            if limit is not None and value is None:
                faults.append(
                    f"{flag} cannot be checked, as {name} is not known on this target; "
                    "use --on cortex-m4, --on cortex-m0plus or a real device"
                )
            elif limit is not None and value > limit:
                faults.append(f"{name} is {value:,.7g} {unit}, over {flag} {limit:,.7g}")
        if faults:
            raise P300EdgeError(f"the budget is not met: {'; '.join(faults)}")


def size_in_bytes(flag: str, text: str | None) -> int | None:
    if text is None:
        return None
    size = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([a-z]*)", text.strip().lower())
    if size is None or size[2] not in _UNITS:
        raise P300EdgeError(f"{flag} {text!r} is not a size; give one such as 4096, 4kB or 4KiB")
    return int(Decimal(size[1]) * _UNITS[size[2]])
