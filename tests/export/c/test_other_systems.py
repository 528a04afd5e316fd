"""The libraries of an export on Windows or macOS, which any machine can build."""

import ctypes
import mmap
import struct
from pathlib import Path

import numpy as np
import pytest

from p300edge import runtime, toolchain
from p300edge.export.c import libraries
from p300edge.runtime import P300EdgeError, native
from p300edge.train.frontend import filtering
from tests.c_graphs import case
from tests.c_programs import cpu_has, write_graph

# How a library starts: Mach-O gives its processor next, and PE in a header further on.
MACH_O = {"x86_64": b"\xcf\xfa\xed\xfe\x07\0\0\x01", "aarch64": b"\xcf\xfa\xed\xfe\x0c\0\0\x01"}
PE = {"x86_64": b"PE\0\0\x64\x86", "aarch64": b"PE\0\0\x64\xaa"}
MACHINES = [(system, processor) for system in ("win32", "darwin") for processor in PE]
CALLER = """
typedef int (__attribute__((ms_abi)) *function)(void *, void *, void *, unsigned long long);
int call(function f, void *a, void *b, void *c, unsigned long long n) { return f(a, b, c, n); }
"""


def is_library(code, system, processor, names):
    if system == "darwin":
        return code.startswith(MACH_O[processor]) and all(name.encode() in code for name in names)
    header = code[int.from_bytes(code[60:64], "little") :]
    return header.startswith(PE[processor]) and set(names) <= set(load_dll(code)[1])


def load_dll(code):
    """Lays a DLL out as Windows would: its image, and the offsets of its entry and its exports."""
    start = int.from_bytes(code[60:64], "little")
    sections, optional_bytes = struct.unpack_from("<H12xH", code, start + 6)
    entry, size = struct.unpack_from("<I36xI", code, start + 40)
    exports, imports, relocations = struct.unpack_from("<I4xI28xI", code, start + 136)
    assert not imports
    assert not relocations
    image = bytearray(size)
    for at in range(start + 24 + optional_bytes, len(code), 40)[:sections]:
        address, length, offset = struct.unpack_from("<3I", code, at + 12)
        image[address : address + length] = code[offset : offset + length]
    count, functions, names, ordinals = struct.unpack_from("<4I", image, exports + 24)
    offsets = {"entry": entry}
    for i in range(count):
        (name,) = struct.unpack_from("<I", image, names + 4 * i)
        (ordinal,) = struct.unpack_from("<H", image, ordinals + 2 * i)
        (offset,) = struct.unpack_from("<I", image, functions + 4 * ordinal)
        offsets[image[name : image.index(0, name)].decode()] = offset
    return image, offsets


@pytest.fixture
def export_on(tmp_path, monkeypatch):
    """Builds the libraries as an export on another machine would, but for those for Linux."""
    build_all = libraries._build_all

    def export(system, processor):
        monkeypatch.setattr(native, "this_machine", lambda: (system, processor))
        monkeypatch.setattr(
            libraries, "_build_all", lambda *build: build[2] == "linux" or build_all(*build)
        )
        graph = case("causal_filters_and_pools_within_a_tile")[0]
        libraries.build_libraries(write_graph(tmp_path, graph), "p300")
        return {path.name: path.read_bytes() for path in (tmp_path / "lib").iterdir()}

    return export


@pytest.mark.parametrize(("system", "processor"), MACHINES)
def test_an_export_there_builds_its_own_libraries_and_no_other_file(export_on, system, processor):
    built = export_on(system, processor)
    suffix = {"win32": "dll", "darwin": "dylib"}[system]
    variants = ("", "-avx2", "-avx512") if processor == "x86_64" else ("",)
    assert set(built) == {f"{system}-{processor}{variant}.{suffix}" for variant in variants}
    for code in built.values():
        assert is_library(code, system, processor, ("check", "run_one", "run_many"))


@pytest.mark.parametrize(("system", "processor"), MACHINES)
def test_the_filter_that_training_loads_builds_there(system, processor):
    source, headers = Path(filtering.__file__).with_suffix(".c"), Path(runtime.__file__).parent
    code = toolchain.build_for(system, processor, [source], ["-I", str(headers)])
    assert is_library(code, system, processor, ["filter_chunk"])


@pytest.mark.parametrize("variant", ["x86_64", "x86_64-avx2"])
def test_the_code_of_a_windows_library_gives_the_reference_logits(tmp_path, export_on, variant):
    """It runs here, by Windows's calling convention. Its frames are large enough to be probed."""
    if native.this_machine() != ("linux", "x86_64") or not cpu_has("avx2"):
        pytest.skip("it needs Linux on x86-64 with AVX2")
    (tmp_path / "caller.c").write_text(CALLER)
    call = toolchain.load_c([tmp_path / "caller.c"]).call
    call.argtypes = [ctypes.c_void_p] * 4 + [ctypes.c_uint64]
    image, offsets = load_dll(export_on("win32", "x86_64")[f"win32-{variant}.dll"])
    memory = mmap.mmap(-1, len(image), prot=mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC)
    memory.write(image)
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    _, epochs, expected = case("causal_filters_and_pools_within_a_tile")
    weights, logits = (tmp_path / "weights.bin").read_bytes(), np.empty_like(expected)
    assert call(base + offsets["entry"], None, None, None, 0) == 1
    call(base + offsets["run_many"], weights, epochs.ctypes.data, logits.ctypes.data, len(epochs))
    np.testing.assert_array_equal(logits, expected)


def test_if_one_of_a_machines_libraries_fails_it_gets_none_and_no_error(export_on, monkeypatch):
    compile_c = toolchain.compile_c

    def fail_on_avx2(sources, output, flags):
        if "avx2" in output.name:
            raise P300EdgeError("the C compiler could not build it")
        return compile_c(sources, output, flags)

    monkeypatch.setattr(toolchain, "compile_c", fail_on_avx2)
    assert export_on("win32", "x86_64") == {}
