from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from p300edge.export.c import check_prefix, write_sources
from p300edge.firmware_bridge.cores import CORES
from p300edge.firmware_bridge.image import link
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.errors import P300EdgeError
from tests.c_graphs import case
from tests.c_programs import CALIBRATION, WARNINGS, front_end_for, run, write_graph
from tests.random_graphs import GraphBuilder

NAMES = ('Fz"); evil("', "*/ \\", "??/\n#error", "µV é1", "%s {{ p }} @X@")


def files(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_two_wearers_differ_only_in_the_blob_and_the_file_that_embeds_it(tmp_path):
    for seed in (0, 1):
        build = GraphBuilder(np.random.default_rng(seed), 4, 30)
        x = build.activation(build.conv(build.conv(0, 6, 1), 6, 5, depthwise=True), "elu")
        graph = build.finish(build.add(build.conv(x, 6, 3, pad=(2, 0)), x))
        front_end = replace(
            front_end_for(graph.input_shape, seed), clip=7000 + seed, scale=seed + 1
        )
        write_sources(tmp_path / str(seed), front_end, graph, Calibration(1 + seed, -seed, 0.2))
    first, second = files(tmp_path / "0"), files(tmp_path / "1")
    assert first.keys() == second.keys()
    assert {n for n in first if first[n] != second[n]} == {"weights.bin", "c/p300_weights.c"}


def test_the_embedded_weights_are_the_blob_and_nothing_needs_static_ram(tmp_path):
    write_graph(tmp_path, case("tensors_with_several_readers")[0])
    entries = ["p300_run", "p300_check", "p300_filter", "p300_quantize", "p300_builtin_weights"]
    image = link("cortex-m0plus", sorted((tmp_path / "c").glob("*.c")), entries)
    address, size = image.symbols["p300_builtin_weights"]
    ((start, flash),) = image.memory
    assert flash[address - start :][:size] == (tmp_path / "weights.bin").read_bytes()
    assert image.ram_bytes == 0


def test_two_models_link_into_one_cpp_program_and_names_stay_text(tmp_path, system_tool):
    left, left_epochs, left_logits = case("tensors_with_several_readers")
    right, right_epochs, right_logits = case("windows_that_overlap_by_half")
    left = replace(left, nodes=tuple(replace(node, name="*/ x \\") for node in left.nodes))
    front_end = replace(front_end_for(left.input_shape), channels=NAMES)
    write_sources(tmp_path / "first", front_end, left, CALIBRATION, "left")
    write_graph(tmp_path / "second", right, "Right2")
    gcc, both, program = system_tool("gcc"), tmp_path / "both.o", tmp_path / "program"
    run(gcc, "-std=c99", *WARNINGS, "-O2", "-r", *tmp_path.glob("*/c/*.c"), "-o", both)
    main = Path(__file__).with_name("two_models.cpp")
    run(system_tool("g++"), "-std=c++11", *WARNINGS, "-I", tmp_path, main, both, "-o", program)
    output = run(program, stdin=left_epochs[9].T.tobytes() + right_epochs[9].T.tobytes())
    assert output.decode().split("\0") == [f"{left_logits[9]} {right_logits[9]}", *NAMES]


@pytest.mark.parametrize("core", ["cortex-m0plus", "cortex-m4", "cortex-m55", "rv32imc"])
def test_every_cores_kernels_compile_as_one_file_of_c_or_cpp(tmp_path, system_tool, core):
    folder = write_graph(tmp_path, case("causal_filters_and_pools_within_a_tile")[0]) / "c"
    sources = [path for path in sorted(folder.glob("*.c")) if path.name != "p300_weights.c"]
    unit = "".join(f'#include "{path}"\n' for path in sources).encode()
    flags = [*CORES[core].gcc_flags, "-Os", "-Wall", "-Wextra", "-Werror", "-fsyntax-only"]
    for language in ("-xc", "-xc++"):
        run(system_tool(CORES[core].gcc), *flags, language, "-", stdin=unit)


@pytest.mark.parametrize("prefix", ["", "3d", "a-b", "a b", "_x", "é", "a\n", "P300edge", "x" * 33])
def test_a_prefix_that_c_cannot_take_is_refused(prefix):
    with pytest.raises(P300EdgeError, match="cannot be the prefix"):
        check_prefix(prefix)
