import numpy as np
import pytest

from p300edge.firmware_bridge.simulator import Simulator, layer_blocks, simulated_engine
from p300edge.runtime.errors import P300EdgeError
from tests.c_graphs import case
from tests.c_programs import write_bundle, write_graph

GRAPH, EPOCHS, LOGITS = case("windows_that_overlap_by_half")


def test_it_runs_a_bundles_c_only_while_that_is_as_exported(tmp_path):
    bundle = write_bundle(tmp_path, GRAPH, "Own_step1")
    np.testing.assert_array_equal(simulated_engine(bundle, "cortex-m4")(EPOCHS), LOGITS)
    (tmp_path / "c/kernels/conv.h").write_text("")
    with pytest.raises(P300EdgeError, match=r"conv\.h does not match its checksum"):
        simulated_engine(bundle, "cortex-m4")


def test_layers_share_out_every_node_and_every_instruction(tmp_path):
    trace = Simulator(write_graph(tmp_path, GRAPH), "cortex-m4").trace_run(EPOCHS[9])
    layers = layer_blocks(trace, GRAPH)
    counts = [sum(block.instructions for block in layer.blocks) for layer in layers]
    assert [layer.nodes for layer in layers] == [(0, 1), (2,), (3,), ()]
    assert sum(counts) == trace.instructions
    assert counts[0] > GRAPH.node_macs[0] / 2 > counts[1] > counts[2] > counts[3] > 0


def test_memory_is_the_sum_of_its_parts(tmp_path):
    simulator = Simulator(write_graph(tmp_path, GRAPH), "cortex-m4")
    memory, code = simulator.memory(), sum(symbol.size for symbol, _ in simulator.image.functions)
    assert memory.weights_bytes == (tmp_path / "weights.bin").stat().st_size
    assert 0 <= memory.flash_bytes - memory.weights_bytes - code < 16
    assert memory.ram_bytes == memory.arena_bytes + memory.stack_bytes
    assert memory.arena_bytes >= EPOCHS[0].size
    assert memory.stack_bytes > 0
