"""The published counts are those of today's code, and are as low as the project promises."""

from functools import cache
from pathlib import Path

import pytest

from p300edge.benchmarks.speed.cases import (
    CASES,
    DEFAULT_CASES,
    HEADSETS,
    M0PLUS,
    M4,
    M55,
    MAIN_CORES,
    PAPER_CASES,
    RV32,
)
from p300edge.benchmarks.speed.measure import GCC_FOR_SIZE, count_instructions
from p300edge.benchmarks.speed.networks import default_network
from p300edge.benchmarks.speed.results import SpeedResults
from p300edge.firmware_bridge.cores import CORES
from p300edge.firmware_bridge.simulator import Simulator
from p300edge.measure.targets.cortex import bench_cortex
from p300edge.runtime.bundle import Bundle
from tests.bundles import untrained_graph
from tests.c_programs import write_graph

PUBLISHED = SpeedResults.read(Path(__file__).parents[3] / "docs" / "results")
STALE = "run: python -m p300edge.benchmarks.speed measure --only cortex --only shapes"
# What a new measurement may not exceed, so that publishing it cannot hide a loss.
MOST_INSTRUCTIONS = {
    (DEFAULT_CASES, M4): (3_200, 5_400, 54_000),
    (DEFAULT_CASES, M55): (1_000, 3_200, 28_000),
    (DEFAULT_CASES, RV32): (10_000, 15_000, 125_000),
    (PAPER_CASES, M4): (4_024, 9_391, 228_073, 216_870),
    (PAPER_CASES, M0PLUS): (18_354, 41_549, 1_165_471, 1_102_059),
}
MOST_BYTES = {
    (DEFAULT_CASES, "flash_bytes"): (2_014, 2_557, 18_400),
    (DEFAULT_CASES, "ram_bytes"): (650, 750, 1_330),
    (PAPER_CASES, "flash_bytes"): (3_000, 4_000, 9_000, 18_000),
    (PAPER_CASES, "ram_bytes"): (2_500, 2_500, 5_500, 5_500),
}


def name(value):
    return f"{value.recipe}-{value.model}" if value in CASES else None


def published(figure):
    return pytest.approx(figure, rel=0.02)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A case's folder of C, and its graph."""

    @cache
    def write(case, headset=HEADSETS[0]):
        if case.recipe == "paper":
            graph = untrained_graph(case.model, case.channels, case.samples)
        else:
            graph = default_network(case.model, headset).graph
        return write_graph(tmp_path_factory.mktemp(case.model), graph), graph

    return write


@pytest.mark.parametrize(("case", "core"), PUBLISHED.cores, ids=name)
def test_the_networks_instructions_are_the_published_ones(written, system_tool, case, core):
    if core == M55:
        system_tool("qemu-system-arm")
    run = PUBLISHED.cores[case, core]
    assert count_instructions(*written(case), core) == published(run["instructions"]), STALE
    if "gcc_os_instructions" in run:
        system_tool(CORES[core].gcc)
        count = count_instructions(*written(case), core, GCC_FOR_SIZE)
        assert count == published(run["gcc_os_instructions"]), STALE


@pytest.mark.parametrize("case", CASES, ids=name)
def test_the_networks_code_and_ram_are_the_published_ones(written, case):
    memory, run = Simulator(written(case)[0], M4).memory(), PUBLISHED.cores[case, M4]
    code_bytes = run["flash_bytes"] - run["weights_bytes"]
    assert memory.flash_bytes - memory.weights_bytes == published(code_bytes), STALE
    assert memory.ram_bytes == published(run["ram_bytes"]), STALE


@pytest.mark.parametrize("core", MAIN_CORES)
def test_the_whole_detector_costs_what_is_published(bundle, system_tool, core):
    if core == M55:
        system_tool("qemu-system-arm")
    stream = bench_cortex(Bundle.open(bundle), core).to_json()["stream"]
    run = PUBLISHED.cores[DEFAULT_CASES[0], core]["stream"]
    for figure in ("flash_bytes", "ram_bytes"):
        assert stream[figure] == published(run[figure]), STALE
    for part in ("sample", "flash", "per_second"):
        assert stream[part]["instructions"] == published(run[part]["instructions"]), STALE


@pytest.mark.parametrize("case", DEFAULT_CASES, ids=name)
def test_other_headsets_cost_what_is_published(written, system_tool, case):
    """Each headset on one core, and on another for the next model."""
    system_tool("qemu-system-arm")
    for turn, headset in enumerate(HEADSETS[1:], DEFAULT_CASES.index(case)):
        core = MAIN_CORES[turn % len(MAIN_CORES)]
        _, instructions = PUBLISHED.shapes[case.model, core, headset]
        assert count_instructions(*written(case, headset), core) == published(instructions), STALE


def test_the_published_figures_keep_within_their_limits():
    limits = [(cases, core, "instructions", n) for (cases, core), n in MOST_INSTRUCTIONS.items()]
    limits += [(cases, M4, figure, n) for (cases, figure), n in MOST_BYTES.items()]
    for cases, core, figure, most in limits:
        for case, limit in zip(cases, most, strict=True):
            assert PUBLISHED.cores[case, core][figure] <= limit, (case, core, figure)


def test_gcc_for_size_and_other_headsets_cost_little_more():
    for case in DEFAULT_CASES:
        for run in (PUBLISHED.cores[case, core] for core in (M4, M55)):
            assert run["gcc_os_instructions"] <= 1.15 * run["instructions"]
    assert max(PUBLISHED.shape_change(*key) for key in PUBLISHED.shapes) <= 0.3
