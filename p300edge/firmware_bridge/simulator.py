"""A bundle's generated C on a simulated core: its logits, instructions, flash and RAM."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from p300edge.export.c.lowering import lower
from p300edge.firmware_bridge.cores import Core, find_core
from p300edge.firmware_bridge.image import Image, link
from p300edge.firmware_bridge.machine import Block, Machine, Trace
from p300edge.runtime.bundle import C_FOLDER, WEIGHTS, Bundle
from p300edge.runtime.engines import Engine
from p300edge.runtime.graph import Graph

Linker = Callable[[Core, Sequence[Path], Sequence[str]], Image]


@dataclass(frozen=True)
class Memory:
    """Of linked binaries. `flash_bytes` and `ram_bytes` are from the int8 input to the logit.

    Flash is code and weights; RAM is the arena, which holds the input, and the deepest stack.
    The front end adds its code, and its filter's state.
    """

    flash_bytes: int
    ram_bytes: int
    weights_bytes: int
    arena_bytes: int
    stack_bytes: int
    front_end_flash_bytes: int
    front_end_ram_bytes: int


@dataclass(frozen=True, eq=False)
class Layer:
    """One kernel call: the nodes that it computes, its part of the blob, and what it ran."""

    name: str
    nodes: tuple[int, ...]
    weights_bytes: int
    blocks: list[Block]


class Simulator:
    """An engine for one thread: int8 epochs (n, channels, samples) -> int8 logits (n,)."""

    def __init__(
        self, folder: Path, core: Core | str, prefix: str = "p300", linker: Linker = link
    ) -> None:
        self.core = find_core(core)
        self._folder, self._prefix, self._linker = folder, prefix, linker
        header = (folder / C_FOLDER / f"{prefix}.h").read_text("utf-8")
        defines = re.findall(rf"^#define {prefix.upper()}_(\w+) (\d+)$", header, re.MULTILINE)
        self._sizes = {name: int(value) for name, value in defines}
        self._blob = (folder / WEIGHTS).read_bytes()
        self._model, self._weights = self._load("model", ("run", "input"))
        self.image = self._model.image
        self._arena = self._model.allocate(self._sizes["ARENA_BYTES"])
        self._model.write(self._arena, b"\x5a" * self._sizes["ARENA_BYTES"])  # RAM starts unknown
        self._input = self._model.call(f"{prefix}_input", self._arena)

    @classmethod
    def of(cls, bundle: Bundle, core: Core | str) -> Simulator:
        """For a bundle's C, once its checksums hold."""
        bundle.int8_graph()
        for name in bundle.checksums:
            if name.startswith(f"{C_FOLDER}/"):
                bundle.file(name)
        return cls(bundle.path, core, bundle.prefix)

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        """Runs each epoch on the core."""
        logits = [self._model.call(*self._run_call(epoch)) for epoch in epochs]
        return np.array(logits, np.uint32).astype(np.int8)

    def trace_run(self, epoch: np.ndarray) -> Trace:
        """Of one epoch (channels, samples)."""
        return self._model.trace(*self._run_call(epoch))

    def trace_filter(self, counts: np.ndarray) -> list[Trace]:
        """Of each row of int32 counts (n, channels). The first also starts the filter."""
        machine, weights, state, source, result = self._front_end
        machine.call(f"{self._prefix}_filter_reset", state)
        traces = []
        for row in counts:
            machine.write(source, row.astype("<i4").tobytes())
            traces.append(machine.trace(f"{self._prefix}_filter", weights, state, source, result))
        return traces

    def memory(self) -> Memory:
        """The flash and RAM of the network, and what the front end adds."""
        image, arena_bytes = self.image, self._sizes["ARENA_BYTES"]
        epoch = np.zeros((self._sizes["CHANNELS"], self._sizes["SAMPLES"]), np.int8)
        stack_bytes = self.trace_run(epoch).stack_bytes
        return Memory(
            flash_bytes=image.flash_bytes + len(self._blob),
            ram_bytes=image.ram_bytes + arena_bytes + stack_bytes,
            weights_bytes=len(self._blob),
            arena_bytes=arena_bytes,
            stack_bytes=stack_bytes,
            front_end_flash_bytes=self._front_end[0].image.flash_bytes,
            front_end_ram_bytes=self._state_bytes,
        )

    def _run_call(self, epoch: np.ndarray) -> tuple[str, int, int]:
        shape = self._sizes["CHANNELS"], self._sizes["SAMPLES"]
        if epoch.shape != shape or epoch.dtype != np.int8:
            raise ValueError(f"the model takes int8 {shape}, not {epoch.dtype} {epoch.shape}")
        self._model.write(self._input, epoch.T.tobytes())
        return f"{self._prefix}_run", self._weights, self._arena

    def _load(self, part: str, functions: Sequence[str]) -> tuple[Machine, int]:
        """A machine with one of the generated files, and the address of the blob in it."""
        source = self._folder / C_FOLDER / f"{self._prefix}_{part}.c"
        entries = [f"{self._prefix}_{function}" for function in functions]
        machine = Machine(self.core, self._linker(self.core, [source], entries))
        weights = machine.allocate(len(self._blob))
        machine.write(weights, self._blob)
        return machine, weights

    @property
    def _state_bytes(self) -> int:
        return 4 + 4 * self._sizes["CHANNELS"] * (2 + 3 * self._sizes["FILTER_SECTIONS"])

    @cached_property
    def _front_end(self) -> tuple[Machine, int, int, int, int]:
        """Its machine, and the addresses of the blob, the state and two rows."""
        machine, weights = self._load("frontend", ("filter", "filter_reset", "quantize"))
        source, result = (machine.allocate(4 * self._sizes["CHANNELS"]) for _ in range(2))
        return machine, weights, machine.allocate(self._state_bytes), source, result


def simulated_engine(bundle: Bundle, core: str) -> Engine:
    """A bundle's C on the named core, as an engine."""
    return Simulator.of(bundle, core)


def layer_blocks(trace: Trace, graph: Graph) -> list[Layer]:
    """Splits the trace of a run by layer. The calls themselves come last, with no nodes."""
    steps, _ = lower(graph)
    layers = {
        step.nodes: Layer(
            " + ".join(graph.nodes[i].name for i in step.nodes), step.nodes, step.blob_bytes, []
        )
        for step in steps
    }
    calls = Layer("calls", (), 0, [])
    owners = {trace.blocks[0].function: calls}
    for function in {block.function for block in trace.blocks}:
        if step := re.search(r"_step(\d+)(\.|$)", function):
            owners[function] = layers[steps[int(step[1])].nodes]
    layer = calls
    for block in trace.blocks:
        layer = owners.get(block.function, layer)  # a helper counts towards its caller
        layer.blocks.append(block)
    return [*layers.values(), calls]
