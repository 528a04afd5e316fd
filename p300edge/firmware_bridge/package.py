"""A bundle's C as one folder that CMake, Arduino, PlatformIO, Zephyr and ESP-IDF all take."""

from __future__ import annotations

import re
import zlib
from pathlib import Path

from p300edge import __version__, toolchain
from p300edge.export.c_stream import copy_source
from p300edge.export.folders import replacing_folder
from p300edge.firmware_bridge import protocol
from p300edge.firmware_bridge.cores import find_core
from p300edge.firmware_bridge.headset_settings import headset_obstacle, headset_values
from p300edge.runtime.bundle import C_FOLDER, Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.speller import REASONS

BOARD_FOLDER = "extras/mps2-an386"
HEADSET_FOLDER = "extras/rp2040"
IMAGE = f"{BOARD_FOLDER}/firmware.elf"
_FILE_LIST = "extras/p300edge-files.txt"
_HERE = Path(__file__).parent


def write_package(bundle: Bundle, folder: Path) -> None:
    """The library and the reference image. It replaces only a folder that it wrote earlier."""
    if bundle.path.resolve() in (folder.resolve(), *folder.resolve().parents):
        raise P300EdgeError(
            f"{folder} is in the bundle, which export replaces; choose another --out"
        )
    with replacing_folder(folder, _own_files) as new:
        build_reference(bundle, new)
        files = [path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file()]
        lines = (f"{_checksum(new / name)} {name}\n" for name in sorted(files))
        (new / _FILE_LIST).write_text("".join(lines), "utf-8", newline="\n")


def write_library(bundle: Bundle, folder: Path) -> None:
    """The sources, manifests, examples and ports. The headset's is left out if it cannot run."""
    bundle.int8_graph()
    for name in bundle.checksums:
        if name.startswith(f"{C_FOLDER}/") and re.fullmatch(r"(\w+/)+\w+\.[ch]", name):
            target = folder / "src" / name.removeprefix(f"{C_FOLDER}/")
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(bundle.file(name).read_bytes())
    model_sources = sorted(path.name.removeprefix(bundle.prefix) for path in folder.glob("src/*.c"))
    has_headset = headset_obstacle(bundle) is None
    values = protocol.c_values() | (headset_values(bundle) if has_headset else {})
    values |= {
        "VERSION": __version__,
        "REASONS": "\n".join(f'        "{reason and ": "}{reason}",' for reason in REASONS),
        "PREFIX": bundle.prefix.upper(),
        "MODEL_SOURCES": "\n    ".join(f"p300{name}" for name in model_sources),
    }
    for source in (_HERE / "device").glob("*.[ch]"):
        copy_source(source, folder / "src" / source.name, bundle.prefix, values)
    for source in (_HERE / "library").rglob("*"):
        name = source.relative_to(_HERE / "library").as_posix()
        is_litter = source.suffix == ".pyc" or source.name.startswith(".")
        if source.is_file() and not is_litter and (has_headset or HEADSET_FOLDER not in name):
            copy_source(source, folder / name, bundle.prefix, values)


def reports_electrodes(bundle: Bundle) -> bool:
    """Whether the bundle's own C has the calls for bad electrodes, lead-off and the clock."""
    return b"_STREAM_API" in bundle.file(f"{C_FOLDER}/{bundle.prefix}_stream.h").read_bytes()


def build_reference(bundle: Bundle, folder: Path, core: str = "cortex-m4") -> Path:
    """Writes the library and links it for mps2-an386. Returns the ELF file."""
    write_library(bundle, folder)
    board, source = folder.absolute() / BOARD_FOLDER, folder.absolute() / "src"
    flags = [*find_core(core).flags, *toolchain.FREESTANDING, "-O2", "-g0", "-I", str(source)]
    flags += ["-fomit-frame-pointer", "-fno-unwind-tables", "-ffunction-sections"]
    flags += ["-Wl,--gc-sections", "-Wl,-e,reset", "-T", str(board / "link.ld")]
    return toolchain.compile_c(
        [*sorted(source.glob("*.c")), board / "board.c"], folder / IMAGE, flags
    )


def _own_files(folder: Path) -> set[str]:
    """The examples are there to be edited, and a file that was is the user's."""
    try:
        lines = (folder / _FILE_LIST).read_text("utf-8").splitlines()
    except (OSError, ValueError):
        return set()
    listed = (line.partition(" ") for line in lines)
    return {_FILE_LIST, *(name for crc, _, name in listed if _checksum(folder / name) == crc)}


def _checksum(path: Path) -> str | None:
    return f"{zlib.crc32(path.read_bytes()):08x}" if path.is_file() else None
