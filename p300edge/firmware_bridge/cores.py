"""The cores that can be built for and simulated."""

from __future__ import annotations

from dataclasses import dataclass

from p300edge.runtime.errors import P300EdgeError


@dataclass(frozen=True)
class Core:
    """A core, by the name that `bench --on` takes.

    Attributes:
        cpu: Zig's name for it.
        model: The emulator's name for it, or for a board that has it.
        macs_per_instruction: Of its widest multiplication of int8 values.
        flash_origin: Where the emulator has room for code.
    """

    name: str
    cpu: str
    model: str
    macs_per_instruction: int = 1
    emulator: str = "Unicorn"
    flash_origin: int = 0

    @property
    def is_arm(self) -> bool:
        """Otherwise it is RISC-V."""
        return self.name.startswith("cortex-")

    @property
    def flags(self) -> tuple[str, ...]:
        """For Zig. The code has no floating point, so one ABI serves chips with and without it."""
        target = "thumb-freestanding-eabi" if self.is_arm else "riscv32-freestanding"
        if self._has_helium:
            target += "hf"
        return "-target", target, f"-mcpu={self.cpu}"

    @property
    def gcc(self) -> str:
        """The name of the GCC that builds for it."""
        return "arm-none-eabi-gcc" if self.is_arm else "riscv64-unknown-elf-gcc"

    @property
    def gcc_flags(self) -> tuple[str, ...]:
        """For that GCC."""
        if not self.is_arm:
            return f"-march={self.name}", "-mabi=ilp32", "-ffreestanding"
        return "-mthumb", f"-mcpu={self.name}", *["-mfloat-abi=hard"] * self._has_helium

    @property
    def _has_helium(self) -> bool:
        """Its vectors lie in the floating-point registers, which the soft ABI does not use."""
        return self.cpu.endswith("+mve")


CORES = {
    core.name: core
    for core in (
        Core("cortex-m0plus", "cortex_m0plus", "UC_CPU_ARM_CORTEX_M0"),
        Core("cortex-m3", "cortex_m3", "UC_CPU_ARM_CORTEX_M3"),
        Core("cortex-m4", "cortex_m4", "UC_CPU_ARM_CORTEX_M4", 2),
        Core("cortex-m7", "cortex_m7", "UC_CPU_ARM_CORTEX_M7", 2),
        Core("cortex-m33", "cortex_m33+dsp", "UC_CPU_ARM_CORTEX_M33", 2),
        Core("cortex-m55", "cortex_m55+mve", "mps3-an547", 16, "QEMU", flash_origin=0x7000_0000),
        Core("rv32imc", "generic_rv32+m+c", "UC_CPU_RISCV32_SIFIVE_E31"),
    )
}


def find_core(core: Core | str) -> Core:
    """The core of that name, or an error that lists the names."""
    if isinstance(core, Core):
        return core
    if core not in CORES:
        raise P300EdgeError(f"unknown core {core!r}; choose from {', '.join(CORES)}")
    return CORES[core]
