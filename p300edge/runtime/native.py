"""The `c` engine: the bundle's generated C, from the library built for this processor."""

from __future__ import annotations

import atexit
import ctypes
import os
import platform
import shutil
import sys
import sysconfig
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from p300edge.runtime.bundle import WEIGHTS, Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.reference import Engine

# The libraries for one processor, from the one that any can run to the fastest.
VARIANTS = {"x86_64": ("x86_64", "x86_64-avx2", "x86_64-avx512"), "arm": ("arm", "arm-neon")}
_AT_HWCAP = 16
_HWCAP_NEON = 1 << 12


class NoLibraryError(P300EdgeError):
    """The bundle has no library that this machine can load. The other engines still run it."""


def this_machine() -> tuple[str, str]:
    """The system and the processor, as this Python sees it: a 64-bit Pi may run a 32-bit one."""
    processor = platform.machine().lower()
    if sys.platform == "win32":  # on Arm, it may be an x86 Python under emulation
        processor = {"win-arm64": "arm64"}.get(sysconfig.get_platform(), "amd64")
    is_64_bit = sys.maxsize > 2**32
    if processor.startswith(("arm", "aarch64")):
        processor = "aarch64" if is_64_bit else "arm"
    elif processor in ("x86_64", "amd64"):
        processor = "x86_64" if is_64_bit else "x86"
    return sys.platform, processor


def library_name(system: str, variant: str) -> str:
    """A library's path within a bundle."""
    suffix = {"win32": "dll", "darwin": "dylib"}.get(system, "so")
    return f"lib/{system}-{variant}.{suffix}"


def best_library(bundle: Bundle) -> str:
    """The fastest of the bundle's libraries that this processor can run."""
    system, processor = this_machine()
    plain = library_name(system, processor)
    if plain not in bundle.checksums:
        raise NoLibraryError(
            f"{bundle.path} has no library for {system} on {processor}; "
            "use the numpy engine, or export it again on this machine"
        )
    if processor == "x86_64":
        return library_name(system, VARIANTS[processor][_load(bundle, plain).vector_level()])
    if (system, processor) == ("linux", "arm"):
        return library_name(system, VARIANTS[processor][_has_neon()])
    return plain


def native_engine(bundle: Bundle, library: str | None = None) -> Engine:
    """Runs code from the bundle. The engine may be called from several threads at once."""
    shape = bundle.int8_graph().input_shape
    library = library or best_library(bundle)
    code = _load(bundle, library)
    weights = bundle.file(WEIGHTS).read_bytes()
    if status := code.check(weights, ctypes.c_size_t(len(weights))):
        raise P300EdgeError(
            f"the library of {bundle.path} refuses its {WEIGHTS} (status {status}); export it again"
        )
    run_one, run_many = code.run_one, code.run_many
    # One epoch takes less time than NumPy needs to hand out an address or to fill a new array.
    one_epoch, int8 = (1, *shape), np.dtype(np.int8)
    answers = list(np.arange(256).astype(np.int8)[:, None])

    def run(epochs: np.ndarray) -> np.ndarray:
        if epochs.shape == one_epoch and epochs.dtype is int8:
            return answers[run_one(weights, epochs.tobytes())].copy()
        if epochs.shape[1:] != shape or epochs.dtype != int8:
            raise ValueError(f"the model takes int8 (n, {shape.channels}, {shape.samples})")
        epochs, logits = np.ascontiguousarray(epochs), np.empty(len(epochs), np.int8)
        run_many(weights, epochs.ctypes, logits.ctypes, ctypes.c_size_t(len(epochs)))
        return logits

    return run


def _has_neon() -> bool:
    return bool(ctypes.CDLL(None).getauxval(_AT_HWCAP) & _HWCAP_NEON)


def _load(bundle: Bundle, name: str) -> ctypes.CDLL:
    try:
        return load_library(bundle.file(name).read_bytes(), Path(name).suffix)
    except OSError as error:
        raise NoLibraryError(
            f"cannot load {bundle.path / name} ({error}); use the numpy engine"
        ) from error


@cache
def load_library(code: bytes, suffix: str) -> ctypes.CDLL:
    """Loads a shared library's bytes under a new name, for the loader reads no name twice.

    The file that they came from also stays free to be replaced.
    """
    if hasattr(os, "memfd_create") and Path("/proc/self/fd").is_dir():
        descriptor = os.memfd_create("p300edge")  # stays open, so that its number is not used again
        path = Path(f"/proc/self/fd/{descriptor}")
    else:
        folder = tempfile.mkdtemp(prefix="p300edge-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        path = Path(folder, "model" + suffix)
    path.write_bytes(code)
    library = ctypes.CDLL(str(path))
    if sys.platform == "win32":  # which deletes no loaded file; this runs before the removal
        atexit.register(ctypes.windll.kernel32.FreeLibrary, ctypes.c_void_p(library._handle))
    return library
