"""What the filter and the papers' other shapes may cost, in counted instructions.

`tests/benchmarks/speed/` holds the published counts.
"""

import numpy as np
import pytest

from p300edge.benchmarks.speed.cases import PAPER_CASES
from p300edge.benchmarks.speed.measure import count_instructions
from p300edge.firmware_bridge.image import link
from p300edge.firmware_bridge.simulator import Simulator
from tests.bundles import untrained_graph
from tests.c_programs import gcc_linker, write_graph


@pytest.fixture(params=["zig", "gcc"])
def linker(request, system_tool):
    return link if request.param == "zig" else gcc_linker(system_tool("arm-none-eabi-gcc"), "-O2")


@pytest.mark.parametrize("case", PAPER_CASES, ids=lambda case: case.model)
def test_other_shapes_cost_about_as_much_for_each_mac(tmp_path, case):
    def per_mac(shape):
        graph = untrained_graph(case.model, *shape)
        return count_instructions(write_graph(tmp_path, graph), graph, "cortex-m4") / graph.macs

    shapes = (4, 206), (6, 128), (10, 301), (16, 160)
    assert max(map(per_mac, shapes)) <= 1.3 * per_mac((case.channels, case.samples))


@pytest.mark.parametrize(("core", "limit"), [("cortex-m4", 72), ("cortex-m0plus", 350)])
def test_the_filters_instructions_for_each_channel_and_sample(tmp_path, linker, core, limit):
    simulator = Simulator(
        write_graph(tmp_path, untrained_graph("bcnn", 8, 206)), core, linker=linker
    )
    counts = np.random.default_rng(0).normal(0, 2500, (3, 8))
    assert simulator.trace_filter(counts)[-1].instructions <= 8 * limit
