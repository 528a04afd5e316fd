"""The C compiler: Zig's clang, which comes as a Python package and builds for every target.

What it builds is kept in the user's cache folder under a digest of all that went in, so the same
code is compiled once, wherever its files lie. The folder can be deleted at any time.
"""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import importlib.util
import os
import platform
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from pathlib import Path

from p300edge.runtime import native
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.files import write_whole

_FLAGS = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-fno-sanitize=all")
# Without libc or compiler-rt a build takes a tenth of a second; their first use takes minutes.
FREESTANDING = ("-ffreestanding", "-nostdlib", "-fno-stack-protector")
_TARGETS = {"linux": "{}-linux-gnu", "win32": "{}-windows-gnu", "darwin": "{}-macos"}
_CACHE_BYTES = 64 * 2**20
_INCLUDE = re.compile(rb'^[ \t]*#[ \t]*include[ \t]*(?:["<]([^">\n]+))?', re.MULTILINE)


def compile_c(sources: Sequence[Path], output: Path, flags: Sequence[str]) -> Path:
    """Compiles and links `sources` into `output`, with warnings as errors, unless it is cached.

    Args:
        flags: For `zig cc`. Give a path as an argument of its own, as in `-I`, `folder`.

    Raises:
        P300EdgeError: If the compiler is missing, cannot be started, or refuses the code.
    """
    zig = _find_zig()
    arguments = [*_FLAGS, *flags, *(str(source.absolute()) for source in sources)]
    key = _build_key(zig, arguments, output.suffix)
    built = _cached(key) if key else None
    if built is None:
        built = _build(zig, arguments, output.name)
        if key:
            _keep(key, built)
    output.write_bytes(built)
    with contextlib.suppress(OSError):  # not every file system has modes
        mode = output.stat().st_mode
        output.chmod(mode | (mode & 0o444) >> 2)
    return output


def target_flags(system: str, processor: str) -> tuple[str, ...]:
    """For one freestanding source file, on a machine as `native.this_machine` names it.

    Nothing of the system is linked, so no SDK is needed and any machine can build for any other.
    """
    if system not in _TARGETS:
        return FREESTANDING  # only this machine can be meant
    target = _TARGETS[system].format(processor) + "eabihf" * (processor == "arm")
    runtime = ("-include", str(Path(__file__).with_name("toolchain_windows.h")))
    return "-target", target, *FREESTANDING, *(runtime if system == "win32" else ())


def build_for(system: str, processor: str, sources: Sequence[Path], flags: Sequence[str]) -> bytes:
    """A shared library that any processor of that kind can run."""
    options = ["-O2", "-mcpu=baseline", "-shared", "-fPIC", *target_flags(system, processor)]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        output = Path(folder, "library" + _suffix(system))
        return compile_c(sources, output, [*options, *flags]).read_bytes()


def load_c(sources: Sequence[Path], flags: Sequence[str] = ()) -> ctypes.CDLL:
    """Builds freestanding C for this machine and loads it."""
    system, processor = native.this_machine()
    return native.load_library(build_for(system, processor, sources, flags), _suffix(system))


def cache_folder() -> Path:
    """Where builds are kept: in `P300EDGE_CACHE`, or else in the system's folder for caches."""
    if chosen := os.environ.get("P300EDGE_CACHE"):
        return Path(chosen, "builds")
    variable, usual = {
        "win32": ("LOCALAPPDATA", "AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", ".cache"))
    return Path(os.environ.get(variable) or Path.home() / usual, "p300edge", "builds")


def _suffix(system: str) -> str:
    return Path(native.library_name(system, "any")).suffix


def _find_zig() -> Path:
    package = importlib.util.find_spec("ziglang")
    if package is not None and package.origin is not None:
        zig = Path(package.origin).with_name("zig.exe" if sys.platform == "win32" else "zig")
        if zig.is_file():
            return zig
    raise P300EdgeError("the C compiler is missing; install it with: pip install ziglang")


def _build(zig: Path, arguments: Sequence[str], name: str) -> bytes:
    """In a folder of its own, since a linker for Windows leaves more files beside its output."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        command = [str(zig), "cc", *arguments, "-o", str(Path(folder, name))]
        try:
            result = subprocess.run(command, capture_output=True, check=False)
        except OSError as error:
            raise P300EdgeError(f"the C compiler {zig} cannot be started: {error}") from error
        if result.returncode:
            messages = result.stderr.decode(errors="replace")
            lines = messages.splitlines() or [f"exit status {result.returncode}"]
            cause = next((line for line in lines if "error" in line), lines[-1])
            refusal = P300EdgeError(f"the C compiler could not build {name}: {cause}")
            refusal.add_note(messages)
            raise refusal
        return Path(folder, name).read_bytes()


def _build_key(zig: Path, arguments: Sequence[str], suffix: str) -> str | None:
    """A digest of a build's inputs, with files by content. None if they cannot all be known."""
    if not any(argument.startswith("-mcpu=") for argument in arguments):
        return None  # it is for this very processor, and machines can share a home folder
    compiler = zig.stat()
    facts: list[object] = [compiler.st_size, compiler.st_mtime_ns, sys.platform, platform.machine()]
    folders = [Path(folder) for flag, folder in pairwise(arguments) if flag == "-I"]
    seen: set[Path] = set()
    for flag, argument in pairwise(["", *arguments]):
        if flag == "-I":
            continue
        if argument.startswith("-"):
            if argument != "-I" and re.search(r"^-[IL]|[/\\]", argument):
                return None  # a path within a flag
            facts.append(argument)
        elif Path(argument).is_file():
            facts += [Path(argument).name, *_contents(Path(argument), folders, seen)]
        else:
            facts.append(argument)
    return None if None in facts else hashlib.sha256(repr([suffix, facts]).encode()).hexdigest()


def _contents(path: Path, folders: Sequence[Path], seen: set[Path]) -> Iterator[str | None]:
    """Digests of a file and all that it may include; None for an include that a macro names."""
    text = path.read_bytes()
    yield hashlib.sha256(text).hexdigest()
    if path.resolve() in seen:
        return
    seen.add(path.resolve())
    for name in _INCLUDE.findall(text):
        if not name:
            yield None
        for folder in (path.parent, *folders):
            header = folder / os.fsdecode(name)
            yield from _contents(header, folders, seen) if header.is_file() else [""]


def _cached(key: str) -> bytes | None:
    """An entry is a digest and then the build, so that a damaged one counts as missing."""
    try:
        path = cache_folder() / key
        entry = path.read_bytes()
    except (OSError, RuntimeError):  # the latter without a home folder
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return entry[32:] if entry[:32] == _seal(key, entry[32:]) else None


def _keep(key: str, built: bytes) -> None:
    """Stores a build if it can, and drops those used longest ago once the cache is full."""
    with contextlib.suppress(OSError, RuntimeError):
        folder = cache_folder()
        folder.mkdir(0o700, parents=True, exist_ok=True)
        write_whole(folder / key, _seal(key, built) + built)
        entries = [(path, path.stat()) for path in folder.glob("[0-9a-f]" * len(key))]
        entries.sort(key=lambda entry: -entry[1].st_mtime_ns)
        totals = accumulate(status.st_size for _, status in entries)
        for (path, _), total in zip(entries, totals, strict=True):
            if total > _CACHE_BYTES:
                path.unlink(missing_ok=True)


def _seal(key: str, built: bytes) -> bytes:
    return hashlib.sha256(key.encode() + built).digest()
