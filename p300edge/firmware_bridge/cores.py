"""The Cortex-M cores that can be built for and simulated."""

from __future__ import annotations

from dataclasses import dataclass

from p300edge.runtime.errors import P300EdgeError


@dataclass(frozen=True)
class Core:
    """`cpu` is Zig's name for it, and `model` Unicorn's."""

    name: str
    cpu: str
    model: str

    @property
    def flags(self) -> tuple[str, ...]:
        """For Zig. The code has no floating point, so one ABI serves chips with and without it."""
        return "-target", "thumb-freestanding-eabi", f"-mcpu={self.cpu}"

    @property
    def gcc_flags(self) -> tuple[str, ...]:
        return "-mthumb", f"-mcpu={self.name}"


CORES = {
    core.name: core
    for core in (
        Core("cortex-m0plus", "cortex_m0plus", "UC_CPU_ARM_CORTEX_M0"),
        Core("cortex-m3", "cortex_m3", "UC_CPU_ARM_CORTEX_M3"),
        Core("cortex-m4", "cortex_m4", "UC_CPU_ARM_CORTEX_M4"),
        Core("cortex-m7", "cortex_m7", "UC_CPU_ARM_CORTEX_M7"),
        Core("cortex-m33", "cortex_m33+dsp", "UC_CPU_ARM_CORTEX_M33"),
    )
}


def find_core(core: Core | str) -> Core:
    if isinstance(core, Core):
        return core
    if core not in CORES:
        raise P300EdgeError(f"unknown core {core!r}; choose from {', '.join(CORES)}")
    return CORES[core]
