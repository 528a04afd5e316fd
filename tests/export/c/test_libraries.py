"""The libraries that a bundle ships, byte for byte, on processors that qemu-user emulates."""

import ctypes
import struct
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from elftools.elf.elffile import ELFFile

from p300edge import toolchain
from p300edge.export.c.libraries import build_library, library_flags
from p300edge.runtime.native import this_machine
from tests.c_graphs import CORNERS, ROUNDING, case
from tests.c_programs import cpu_has, run, write_graph

TIES = ("ties_of_a_convolution", "ties_of_a_fused_pool")


def library(folder, graph, variant):
    return build_library(
        write_graph(folder, graph), "p300", "library.so", library_flags("linux", variant)
    )


@pytest.fixture(scope="module")
def emulate(tmp_path_factory, system_tool):
    @cache
    def loader(processor):
        output = tmp_path_factory.mktemp("loader") / processor
        flags = [*library_flags("linux", processor), "-O1", "-static"]
        return toolchain.compile_c([Path(__file__).with_name("loader.c")], output, flags)

    def call(path, processor, cpu, function, epochs):
        with path.open("rb") as file:
            elf, image = ELFFile(file), b""
            symbols = {s.name: s for s in elf.get_section_by_name(".dynsym").iter_symbols()}
            # So it needs nothing of the system, and nothing of a loader but to be laid out.
            assert [name for name, s in symbols.items() if s["st_shndx"] == "SHN_UNDEF"] == [""]
            assert not [s.name for s in elf.iter_sections() if s.name.startswith(".rel.")]
            assert not [s.name for s in elf.iter_sections() if s.name.startswith(".rela.")]
            for segment in elf.iter_segments("PT_LOAD"):
                image = image.ljust(segment["p_vaddr"], b"\0") + segment.data()
        parts = image, path.with_name("weights.bin").read_bytes(), epochs.tobytes()
        header = struct.pack("<5I", symbols[function]["st_value"], *map(len, parts), len(epochs))
        qemu = system_tool(f"qemu-{processor}")
        answer = run(qemu, "-cpu", cpu, loader(processor), stdin=header + b"".join(parts))
        return answer[0], np.frombuffer(answer[1:], np.int8)

    return call


@pytest.mark.parametrize(
    ("variant", "cpu", "name"),
    [
        *(("aarch64", "cortex-a53", name) for name in (*CORNERS, *TIES, *range(42, 48))),
        *(("arm-neon", "cortex-a7", name) for name in (*CORNERS, *TIES, *range(48, 52))),
        *(("arm", "arm1176", name) for name in (*TIES, 52, 53, 54)),
        *(("x86_64", "qemu64", name) for name in (*TIES, 55, 56, 57)),
        ("x86_64-avx2", "Haswell", "short_windows_of_every_size"),
    ],
)
def test_a_library_gives_the_reference_logits_on_its_oldest_processor(
    tmp_path, emulate, variant, cpu, name
):
    graph, epochs, expected = case(name)
    processor = variant.partition("-")[0]
    _, logits = emulate(library(tmp_path, graph, variant), processor, cpu, "run_many", epochs)
    np.testing.assert_array_equal(logits, expected)


@pytest.mark.parametrize(
    ("variant", "needs", "name"),
    [
        *(("x86_64-avx2", "avx2", name) for name in (*CORNERS, *ROUNDING, *range(58, 70))),
        *(("x86_64-avx512", "avx512vbmi2", name) for name in (*CORNERS, *range(70, 76))),
    ],
)
def test_an_x86_library_gives_the_reference_logits(tmp_path, variant, needs, name):
    if this_machine() != ("linux", "x86_64") or not cpu_has(needs):
        pytest.skip(f"this processor lacks {needs}")
    graph, epochs, expected = case(name)
    code = ctypes.CDLL(str(library(tmp_path, graph, variant)))
    weights, logits = (tmp_path / "weights.bin").read_bytes(), np.empty_like(expected)
    code.run_many(weights, epochs.ctypes, logits.ctypes, ctypes.c_size_t(len(epochs)))
    np.testing.assert_array_equal(logits, expected)
    assert code.run_one(weights, epochs[-1].tobytes()) == expected[-1]


def test_only_a_processor_with_usable_avx2_is_given_it(tmp_path, emulate):
    graph, epochs, _ = case("ties_of_a_convolution")
    path = library(tmp_path, graph, "x86_64")
    expected = {"qemu64": 0, "SandyBridge": 0, "Haswell,-xsave": 0, "Haswell": 1}
    levels = {cpu: emulate(path, "x86_64", cpu, "vector_level", epochs)[0] for cpu in expected}
    assert levels == expected
