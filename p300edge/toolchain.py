"""The C compiler: Zig's clang, which comes as a Python package and builds for every target."""

from __future__ import annotations

import ctypes
import importlib.util
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from p300edge.runtime.errors import P300EdgeError

_FLAGS = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-fno-sanitize=all")
# Without libc or compiler-rt a build takes a tenth of a second; their first use takes minutes.
FREESTANDING = ("-ffreestanding", "-nostdlib", "-fno-stack-protector")


def compile_c(sources: Sequence[Path], output: Path, flags: Sequence[str]) -> Path:
    """Compiles and links `sources` into `output`, with warnings as errors."""
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        raise P300EdgeError("the C compiler is missing; install it with: pip install ziglang")
    zig = Path(package.origin).with_name("zig.exe" if sys.platform == "win32" else "zig")
    files = [str(source.absolute()) for source in sources]
    command = [str(zig), "cc", *_FLAGS, *flags, *files, "-o", str(output.absolute())]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode:
        lines = result.stderr.splitlines() or [f"exit status {result.returncode}"]
        cause = next((line for line in lines if "error" in line), lines[-1])
        error = P300EdgeError(f"the C compiler could not build {output.name}: {cause}")
        error.add_note(result.stderr)
        raise error
    return output


def load_c(sources: Sequence[Path], flags: Sequence[str] = ()) -> ctypes.CDLL:
    """Builds freestanding C for this machine and loads it."""
    # Only Linux can load a library that was linked without the system's own.
    linking = FREESTANDING if sys.platform == "linux" else ()
    suffix = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        library = Path(folder, "library" + suffix)
        compile_c(sources, library, ["-O2", "-shared", "-fPIC", *linking, *flags])
        return ctypes.CDLL(str(library))
