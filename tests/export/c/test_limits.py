"""What the four main models may cost. Instructions are counted, so these tests time nothing."""

from typing import NamedTuple

import numpy as np
import pytest

from p300edge.firmware_bridge.image import link
from p300edge.firmware_bridge.simulator import Simulator
from p300edge.runtime.reference import ReferenceEngine
from tests.bundles import untrained_graph
from tests.c_programs import gcc_linker, write_graph
from tests.random_graphs import random_inputs


class Limits(NamedTuple):
    shape: tuple[int, int]
    m4: int
    flash: int
    ram: int
    m0plus: int


LIMITS = {
    "bcnn": Limits((8, 206), 5_000, 3_000, 2_500, 21_000),
    "sepconv1d": Limits((8, 206), 10_000, 4_000, 2_500, 45_000),
    "eegnet": Limits((15, 205), 260_000, 9_000, 5_500, 1_500_000),
    "eegtcnet": Limits((15, 205), 250_000, 18_000, 5_500, 1_450_000),
}


@pytest.fixture(params=["zig", "gcc"])
def linker(request, system_tool):
    return link if request.param == "zig" else gcc_linker(system_tool("arm-none-eabi-gcc"), "-O2")


def measure(folder, graph, core, linker=link):
    """The simulator, and the instructions of a run that gave the right logit."""
    simulator = Simulator(write_graph(folder, graph), core, linker=linker)
    epoch = random_inputs(graph.input_shape)[16]
    trace = simulator.trace_run(epoch)
    assert np.uint32(trace.result).astype(np.int8) == ReferenceEngine(graph)(epoch[None])[0]
    return simulator, trace.instructions


@pytest.mark.parametrize("model", LIMITS)
def test_instructions_flash_and_ram_on_the_m4(tmp_path, linker, model):
    limits = LIMITS[model]
    graph = untrained_graph(model, *limits.shape)
    simulator, instructions = measure(tmp_path, graph, "cortex-m4", linker)
    memory = simulator.memory()
    assert graph.macs / 2 < instructions <= limits.m4
    assert memory.flash_bytes <= limits.flash
    assert np.prod(limits.shape) < memory.ram_bytes <= limits.ram


@pytest.mark.parametrize("model", LIMITS)
def test_instructions_on_the_m0plus(tmp_path, linker, model):
    graph = untrained_graph(model, *LIMITS[model].shape)
    assert measure(tmp_path, graph, "cortex-m0plus", linker)[1] <= LIMITS[model].m0plus


@pytest.mark.parametrize("model", LIMITS)
def test_other_shapes_cost_about_as_much_for_each_mac(tmp_path, model):
    def per_mac(shape):
        graph = untrained_graph(model, *shape)
        return measure(tmp_path, graph, "cortex-m4")[1] / graph.macs

    shapes = (4, 206), (6, 128), (10, 301), (16, 160)
    assert max(map(per_mac, shapes)) <= 1.3 * per_mac(LIMITS[model].shape)


@pytest.mark.parametrize(("core", "limit"), [("cortex-m4", 72), ("cortex-m0plus", 350)])
def test_the_filters_instructions_for_each_channel_and_sample(tmp_path, linker, core, limit):
    simulator = Simulator(
        write_graph(tmp_path, untrained_graph("bcnn", 8, 206)), core, linker=linker
    )
    counts = np.random.default_rng(0).normal(0, 2500, (3, 8))
    assert simulator.trace_filter(counts)[-1].instructions <= 8 * limit
