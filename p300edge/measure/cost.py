"""What one inference costs on a microcontroller, from a linked binary run on a simulated core."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from p300edge.firmware_bridge.cores import find_core
from p300edge.firmware_bridge.simulator import Layer, Simulator, layer_blocks
from p300edge.measure.cycles import estimate_cycles
from p300edge.runtime.bench.measure import self_test
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.graph import Graph
from p300edge.runtime.ops import Shape

_SMLAD_MACS = 2


@dataclass(frozen=True)
class LayerCost:
    """One or more fused operations; or, with no output, the code that calls the layers.

    Attributes:
        flash_bytes: Of its code and its weights.
        ram_bytes: Of the int8 tensors that it reads and writes. Layers share one arena.
    """

    name: str
    output: Shape | None
    macs: int
    instructions: int
    cycles_estimated: int | None
    flash_bytes: int
    ram_bytes: int


@dataclass(frozen=True)
class FrontEndCost:
    """What the filter and the scaling add: their code, and the filter's state."""

    flash_bytes: int
    ram_bytes: int


@dataclass(frozen=True)
class InferenceCost:
    """From int8 input to logit. Flash includes the weights; RAM, the input and the stack."""

    core: str
    macs: int
    instructions: int
    cycles_estimated: int | None
    flash_bytes: int
    ram_bytes: int
    weights_bytes: int
    arena_bytes: int
    stack_bytes: int
    front_end: FrontEndCost
    layers: tuple[LayerCost, ...]

    @property
    def times_the_limit(self) -> float:
        """How many times more instructions it takes than at two MACs each, or with Helium at 16."""
        limit = max(_SMLAD_MACS, find_core(self.core).macs_per_instruction)
        return self.instructions * limit / self.macs


def measure_cost(bundle: Bundle, core: str = "cortex-m4") -> InferenceCost:
    """One inference on a simulated core. It fails unless the core gives the self-test's logits."""
    graph = bundle.int8_graph()
    epochs, logits = self_test(bundle)
    simulator = Simulator.of(bundle, core)
    if wrong := np.count_nonzero(simulator(epochs) != logits):
        raise P300EdgeError(
            f"the simulated {core} fails the bundle's self-test on {wrong} of {len(logits)} "
            "epochs; do not deploy it there, and report this as a bug"
        )
    # The vectors run from faint to saturating; the middle one is about as loud as scaled EEG.
    trace = simulator.trace_run(epochs[len(epochs) // 2])
    layers = tuple(
        _layer_cost(layer, graph, simulator, core) for layer in layer_blocks(trace, graph)
    )
    memory = simulator.memory()
    return InferenceCost(
        core=core,
        macs=graph.macs,
        instructions=trace.instructions,
        cycles_estimated=estimate_cycles(trace.blocks, core),
        flash_bytes=memory.flash_bytes,
        ram_bytes=memory.ram_bytes,
        weights_bytes=memory.weights_bytes,
        arena_bytes=memory.arena_bytes,
        stack_bytes=memory.stack_bytes,
        front_end=FrontEndCost(memory.front_end_flash_bytes, memory.front_end_ram_bytes),
        layers=layers,
    )


def _layer_cost(layer: Layer, graph: Graph, simulator: Simulator, core: str) -> LayerCost:
    written = {index + 1 for index in layer.nodes}
    read = {tensor for index in layer.nodes for tensor in graph.nodes[index].inputs}
    functions = {block.function for block in layer.blocks}
    code_bytes = sum(simulator.image.symbols[function].size for function in functions)
    return LayerCost(
        name=layer.name,
        output=graph.shapes[max(written)] if written else None,
        macs=sum(graph.node_macs[index] for index in layer.nodes),
        instructions=sum(block.instructions for block in layer.blocks),
        cycles_estimated=estimate_cycles(layer.blocks, core),
        flash_bytes=code_bytes + layer.weights_bytes,
        # A tensor that is both written and read here is fused away.
        ram_bytes=sum(int(np.prod(graph.shapes[tensor])) for tensor in read ^ written),
    )
