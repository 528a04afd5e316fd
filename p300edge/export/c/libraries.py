"""Builds `lib/`: the generated C as a shared library for each processor that may run the bundle."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from p300edge import toolchain
from p300edge.runtime import native
from p300edge.runtime.bundle import C_FOLDER

# Every 64-bit Arm has NEON. The plain 32-bit library is for ARMv6, which a Pi Zero has.
_CPUS = {
    "x86_64-avx512": "x86_64+avx512vl+avx512vnni+avx512vbmi",
    "x86_64-avx2": "x86_64+avx2",
    "aarch64": "generic",
    "arm-neon": "generic+v7a+neon",
    "x86_64": "x86_64",
    "arm": "arm1176jzf_s",
}
_LINUX = {
    "x86_64": "x86_64-linux-gnu",
    "aarch64": "aarch64-linux-gnu",
    "arm": "arm-linux-gnueabihf",
}


def linux_flags(variant: str) -> tuple[str, ...]:
    target = _LINUX[variant.partition("-")[0]]
    return "-target", target, f"-mcpu={_CPUS[variant]}", *toolchain.FREESTANDING


def build_libraries(folder: Path, prefix: str) -> None:
    """For Linux on x86-64 and on 64-bit and 32-bit Arm, and for this machine if it is another."""
    builds = {native.library_name("linux", variant): linux_flags(variant) for variant in _CPUS}
    system, processor = native.this_machine()
    for variant in native.VARIANTS.get(processor, (processor,)):
        own_flags: tuple[str, ...] = (f"-mcpu={_CPUS.get(variant, 'baseline')}",)
        if system == "linux":
            own_flags += toolchain.FREESTANDING
        builds.setdefault(native.library_name(system, variant), own_flags)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda name: build_library(folder, prefix, name, builds[name]), builds))


def build_library(folder: Path, prefix: str, name: str, flags: tuple[str, ...]) -> Path:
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
