"""Builds `lib/`: the generated C as a shared library for each processor that may run the bundle."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from p300edge import toolchain
from p300edge.runtime import native
from p300edge.runtime.bundle import C_FOLDER

# Each has a twin for processors without its vector instructions; every aarch64 has NEON.
LINUX_TARGETS = {
    "x86_64-avx2": ("-target", "x86_64-linux-gnu", "-mcpu=x86_64+avx2"),
    "aarch64": ("-target", "aarch64-linux-gnu", "-mcpu=generic"),
    "arm-neon": ("-target", "arm-linux-gnueabihf", "-mcpu=generic+v7a+neon"),
    "x86_64": ("-target", "x86_64-linux-gnu", "-mcpu=x86_64"),
    "arm": ("-target", "arm-linux-gnueabihf", "-mcpu=arm1176jzf_s"),
}
_OTHER_X86 = {"x86_64-avx2": ("-mcpu=x86_64+avx2",), "x86_64": ("-mcpu=x86_64",)}


def build_libraries(folder: Path, prefix: str) -> None:
    """For Linux on x86-64 and on 64-bit and 32-bit Arm, and for this machine if it is another."""
    builds = {
        native.library_name("linux", processor): (*flags, *toolchain.FREESTANDING)
        for processor, flags in LINUX_TARGETS.items()
    }
    system, processor = native.this_machine()
    if native.library_name(system, processor) not in builds:
        own = _OTHER_X86 if processor == "x86_64" else {processor: ("-mcpu=baseline",)}
        builds |= {native.library_name(system, name): flags for name, flags in own.items()}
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
