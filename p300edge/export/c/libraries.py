"""Builds `lib/`: the generated C as a shared library for each processor that may run the bundle."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from p300edge import toolchain
from p300edge.runtime import native
from p300edge.runtime.bundle import C_FOLDER
from p300edge.runtime.errors import P300EdgeError

# Every 64-bit Arm has NEON. The plain 32-bit library is for ARMv6, which a Pi Zero has.
_CPUS = {
    "x86_64-avx512": "x86_64+avx512vl+avx512vnni+avx512vbmi",
    "x86_64-avx2": "x86_64+avx2",
    "aarch64": "generic",
    "arm-neon": "generic+v7a+neon",
    "x86_64": "x86_64",
    "arm": "arm1176jzf_s",
}


def library_flags(system: str, variant: str) -> tuple[str, ...]:
    """For one of the `c` engine's libraries, such as that for "win32" and "x86_64-avx2"."""
    cpu = _CPUS.get(variant, "baseline")
    return *toolchain.target_flags(system, variant.partition("-")[0]), f"-mcpu={cpu}"


def build_libraries(folder: Path, prefix: str) -> None:
    """For Linux on x86-64 and on 64-bit and 32-bit Arm, and for this machine if it is another.

    If that other machine's cannot be built, the bundle goes without, and works with other engines.
    """
    _build_all(folder, prefix, "linux", tuple(_CPUS))
    system, processor = native.this_machine()
    if system == "linux" and processor in _CPUS:
        return
    variants = native.VARIANTS.get(processor, (processor,))
    try:
        _build_all(folder, prefix, system, variants)
    except P300EdgeError:
        for variant in variants:  # the engine counts on all of a processor's libraries, or none
            (folder / native.library_name(system, variant)).unlink(missing_ok=True)


def _build_all(folder: Path, prefix: str, system: str, variants: Sequence[str]) -> None:
    def build(variant: str) -> Path:
        name = native.library_name(system, variant)
        return build_library(folder, prefix, name, library_flags(system, variant))

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(build, variants))


def build_library(folder: Path, prefix: str, name: str, flags: tuple[str, ...]) -> Path:
    """Compiles the C in a bundle's folder into the library `name` there."""
    output = folder / name
    output.parent.mkdir(exist_ok=True)
    sources = (folder / C_FOLDER).absolute()
    options = [
        *("-O2", "-shared", "-fPIC", "-fvisibility=hidden", "-s", "-fomit-frame-pointer"),
        *("-fno-unwind-tables", "-fno-asynchronous-unwind-tables"),
        # The kernels unroll and vectorise themselves; more of it would only slow the export.
        *("-fno-unroll-loops", f"-DNAME(x)={prefix}_##x", f"-DMACRO(x)={prefix.upper()}_##x"),
        *("-include", str(sources / f"{prefix}_model.c")),
        *("-include", str(sources / f"{prefix}_check.c")),
    ]
    return toolchain.compile_c([Path(__file__).with_name("library.c")], output, [*options, *flags])
