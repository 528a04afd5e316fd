"""Links C for a simulated core, and reads the linked binary."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

from p300edge import toolchain
from p300edge.firmware_bridge.cores import Core, find_core
from p300edge.runtime.errors import P300EdgeError

LINKER_SCRIPT = Path(__file__).with_name("image.ld")


class Symbol(NamedTuple):
    """A function's address is without its Thumb bit."""

    address: int
    size: int


@dataclass(frozen=True, eq=False)
class Image:
    """A linked program.

    Attributes:
        memory: What to write where, before it runs.
        symbols: Functions and objects; `functions` names the former.
        flash_bytes: Code, constants and the first values of variables.
        ram_bytes: Variables, without the stack.
    """

    memory: tuple[tuple[int, bytes], ...]
    symbols: dict[str, Symbol]
    functions: tuple[tuple[Symbol, str], ...]
    flash_bytes: int
    ram_bytes: int


def link(
    core: Core | str, sources: Sequence[Path], entries: Sequence[str], flags: Sequence[str] = ()
) -> Image:
    """Keeps the functions and objects in `entries`, the first a function, and what they use.

    No library is linked, so code that needs one fails here.
    """
    core = find_core(core)
    layout = LINKER_SCRIPT.read_text("utf-8").replace("0x00000000", f"{core.flash_origin:#010x}")
    options = [
        *(*core.flags, *toolchain.FREESTANDING, "-O2", "-fomit-frame-pointer"),
        *("-ffunction-sections", "-fdata-sections", "-fno-unwind-tables", "-Wl,--gc-sections"),
    ]
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, LINKER_SCRIPT.name)  # Zig does not pass -u on to the linker
        script.write_text(f"EXTERN({' '.join(entries)})\n{layout}", "utf-8")
        options += ["-T", str(script), f"-Wl,-e,{entries[0]}", *flags]
        return read_image(toolchain.compile_c(sources, Path(folder, "image.elf"), options))


def link_with_gcc(
    core: Core | str, sources: Sequence[Path], entries: Sequence[str], flags: Sequence[str] = ()
) -> Image:
    """As `link`, with the core's GCC as a user would call it. `flags` hold the optimisation."""
    core = find_core(core)
    options = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", *core.gcc_flags, *flags]
    options += ["-nostdlib", "-ffunction-sections", "-Wl,--gc-sections", "-T", str(LINKER_SCRIPT)]
    options += ["-e", entries[0], *(f"-Wl,-u,{name}" for name in entries)]
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "image.elf")
        command = [core.gcc, *options, *map(str, sources), "-o", str(output)]
        try:
            result = subprocess.run(command, capture_output=True, check=False)
        except FileNotFoundError as error:
            raise P300EdgeError(f"{core.gcc} was not found; install it") from error
        if result.returncode:
            raise P300EdgeError(f"{core.gcc} failed: {result.stderr.decode(errors='replace')}")
        return read_image(output)


def read_image(path: Path) -> Image:
    """Reads a linked ELF file."""
    with path.open("rb") as file:
        elf = ELFFile(file)
        sections = [s for s in elf.iter_sections() if s["sh_flags"] & SH_FLAGS.SHF_ALLOC]
        memory = [(section["sh_addr"], section.data()) for section in sections]
        # Start-up code expects the first values of variables in flash.
        segments = elf.iter_segments("PT_LOAD")
        memory += [(s["p_paddr"], s.data()) for s in segments if s["p_paddr"] != s["p_vaddr"]]
        symbols, functions = {}, []
        tables = [s for s in elf.iter_sections() if isinstance(s, SymbolTableSection)]
        for entry in (entry for table in tables for entry in table.iter_symbols()):
            is_function = entry["st_info"]["type"] == "STT_FUNC"
            symbol = Symbol(entry["st_value"] & ~int(is_function), entry["st_size"])
            symbols[entry.name] = symbol
            if is_function:
                functions.append((symbol, entry.name))
    return Image(
        memory=tuple((address, data) for address, data in memory if data),
        symbols=symbols,
        functions=tuple(sorted(functions)),
        flash_bytes=sum(s["sh_size"] for s in sections if s["sh_type"] != "SHT_NOBITS"),
        ram_bytes=sum(s["sh_size"] for s in sections if s["sh_flags"] & SH_FLAGS.SHF_WRITE),
    )
