"""Names the machine that a timing was taken on."""

from __future__ import annotations

import platform
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

_X86 = ("x86", "amd64", "i386", "i686")


@dataclass(frozen=True)
class Host:
    """A machine.

    Attributes:
        name: Of the board, or else of its processor.
        emulated: True where an emulator gives itself away, as qemu-user does. One that imitates
            a whole board does not.
    """

    name: str
    architecture: str
    system: str
    python: str
    numpy: str
    raspberry_pi: bool
    emulated: bool


def describe_host(proc: Path = Path("/proc"), architecture: str | None = None) -> Host:
    """This machine, as far as it tells."""
    architecture = architecture or platform.machine()
    fields = (line.partition(":") for line in _read(proc / "cpuinfo").splitlines())
    cpu = {key.strip(): value.strip() for key, _, value in fields}
    # A container hides the device tree, but a Pi's kernel also names the board in cpuinfo.
    board = _read(proc / "device-tree/model") or cpu.get("Model", "")
    processor = cpu.get("model name") or platform.processor()

    # qemu-user answers uname for its guest, but passes these files through from the real kernel.
    kernel = _read(proc / "sys/kernel/arch") or ("x86" if "cpu family" in cpu else architecture)
    foreign = kernel.lower().startswith(_X86) != architecture.lower().startswith(_X86)
    emulated = foreign or "QEMU TCG" in processor
    return Host(
        name=board or processor or "unknown processor",
        architecture=architecture,
        system=f"{platform.system()}, {8 * struct.calcsize('P')}-bit",
        python=platform.python_version(),
        numpy=np.__version__,
        raspberry_pi=board.startswith("Raspberry Pi") and not emulated,
        emulated=emulated,
    )


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace").strip("\0\n ")
    except OSError:
        return ""
