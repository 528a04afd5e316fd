"""Every kernel, by every compiler, gives the reference's logits."""

from functools import partial
from itertools import product

import numpy as np
import pytest

from p300edge.firmware_bridge.cores import CORES
from p300edge.firmware_bridge.image import link
from p300edge.firmware_bridge.simulator import Simulator
from tests.c_graphs import CORNERS, FIRST_TILED_SEED, ROUNDING, case
from tests.c_programs import cpu_has, gcc_linker, write_graph

NAMED = [*CORNERS, *ROUNDING]
VARIED = (
    *("windows_that_overlap_by_half", "short_windows_of_every_size"),
    *("long_depthwise_filters_and_pools", "tensors_with_several_readers"),
)
TILED_SEEDS = range(FIRST_TILED_SEED, FIRST_TILED_SEED + 5)
TILED = ("windows_that_overlap_many_times", "causal_filters_and_pools_within_a_tile")


@pytest.mark.parametrize("name", NAMED)
def test_the_named_cases_tell_inputs_apart(name):
    assert len(np.unique(case(name)[2])) >= 3


@pytest.mark.parametrize(
    ("core", "name"),
    [
        *(("cortex-m4", name) for name in (*NAMED, *range(20))),
        *(("cortex-m0plus", name) for name in (*NAMED, *range(20, 26))),
        *(("cortex-m3", name) for name in ("ties_of_a_convolution", 26, 27)),
        *(("cortex-m7", name) for name in (28, 29)),
        *(("cortex-m33", name) for name in (30, 31)),
        *(("cortex-m55", name) for name in (*NAMED, *range(76, 86))),
        *(("rv32imc", name) for name in (*NAMED, *range(88, 98))),
        *product(("cortex-m4", "cortex-m55", "rv32imc"), TILED_SEEDS),
    ],
)
def test_a_simulated_core_gives_the_reference_logits(tmp_path, system_tool, core, name):
    if core == "cortex-m55":
        system_tool("qemu-system-arm")
    graph, epochs, logits = case(name)
    np.testing.assert_array_equal(Simulator(write_graph(tmp_path, graph), core)(epochs), logits)


@pytest.mark.parametrize(
    ("core", "level", "name"),
    [
        *product(("cortex-m4", "cortex-m0plus"), ("-O0", "-Os", "-O2"), VARIED),
        *product(("cortex-m4", "cortex-m55", "rv32imc"), ("-Os",), (*TILED, 100, 101)),
        *product(("cortex-m55", "rv32imc"), ("-Os",), VARIED),
        *product(("cortex-m4", "cortex-m55", "rv32imc"), ("-O0", "-Og", "-O2"), TILED[1:]),
    ],
)
def test_gcc_builds_it_without_a_library_or_a_warning(tmp_path, system_tool, name, core, level):
    if core == "cortex-m55":
        system_tool("qemu-system-arm")
    graph, epochs, logits = case(name)
    linker = gcc_linker(system_tool(CORES[core].gcc), level)
    simulator = Simulator(write_graph(tmp_path, graph), core, linker=linker)
    np.testing.assert_array_equal(simulator(epochs[::4]), logits[::4])


@pytest.mark.parametrize("name", [*TILED, "short_windows_of_every_size"])
def test_the_dsp_kernels_do_with_fewer_registers_and_aligned_loads(tmp_path, name):
    graph, epochs, logits = case(name)
    flags = ["-fno-omit-frame-pointer", "-ffixed-r9", "-mno-unaligned-access"]
    linker = partial(link, flags=flags)
    simulator = Simulator(write_graph(tmp_path, graph), "cortex-m4", linker=linker)
    np.testing.assert_array_equal(simulator(epochs[::4]), logits[::4])


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        *((("-DP300EDGE_PORTABLE",), name) for name in (*CORNERS, *range(32, 40))),
        *((("-mavx2",), name) for name in (*CORNERS, 40, 41)),
        (("-DP300EDGE_PORTABLE", "-O1"), "long_depthwise_filters_and_pools"),
        (("-mavx2", "-O1"), "windows_that_overlap_by_half"),
        (("-mavx2", "-O2"), "long_depthwise_filters_and_pools"),
        (("-mavx512vl", "-mavx512vnni", "-mavx512vbmi"), "windows_that_overlap_by_half"),
    ],
)
def test_the_sanitizers_find_nothing(tmp_path, sanitized, flags, name):
    if not all(cpu_has(flag[2:]) for flag in flags if flag.startswith("-m")):
        pytest.skip(f"this processor cannot run {flags}")
    graph, epochs, expected = case(name)
    blob = (write_graph(tmp_path, graph) / "weights.bin").read_bytes()
    statuses, logits = sanitized(tmp_path, *flags)([blob] * len(epochs), epochs)
    assert not statuses.any()
    np.testing.assert_array_equal(logits, expected)
