"""What the whole streaming detector costs on a simulated core: samples in, scored flashes out."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from p300edge.export.c_stream import copy_source
from p300edge.firmware_bridge.image import Image, link
from p300edge.firmware_bridge.machine import Block, Machine, Trace
from p300edge.measure.cycles import estimate_cycles
from p300edge.runtime.bundle import C_FOLDER, WEIGHTS, Bundle
from p300edge.runtime.electrodes import LOOKS, look_stride
from p300edge.runtime.frontend import GAIN_BITS, LEVELS_PER_SIGMA, Filter, FrontEnd

FLASH_RATE_HZ = 8  # which sets how many markers wait in the queue
_PARTS = ("_frontend", "_model", "_stream")
_STATE = ("bench_stream", "bench_arena", "bench_flash")


@dataclass(frozen=True)
class Work:
    """Executed instructions, and their cycles on a core for which there is a table."""

    instructions: int
    cycles_estimated: int | None


@dataclass(frozen=True)
class StreamCost:
    """The front end, ring buffer, marker queue, flags and network, linked together.

    Attributes:
        rate_hz: Of the samples; None for a model of ready-made epochs.
        filter: For one sample of every channel.
        sample: For one sample of every channel: the filter, scaling, flags, the watch on the
            electrodes and the ring buffer.
        flash: For one flash: its marker, the cut of its epoch and the network.
        empty_poll: For a poll that finds no epoch complete. A second has one after each sample.
        ram_bytes: With the stack of a sample's interrupt on top of the network's.
    """

    rate_hz: float | None
    samples: int
    filter: Work
    sample: Work
    flash: Work
    flash_bytes: int
    ram_bytes: int
    empty_poll: Work

    def front_end_per_second(self, flash_rate_hz: float) -> Work:
        """Of the samples alone."""
        return _times(self.sample, self._samples_per_second(flash_rate_hz))

    def per_second(self, flash_rate_hz: float) -> Work:
        """Of the samples, the flashes and the empty polls."""
        parts = (
            self.front_end_per_second(flash_rate_hz),
            _times(self.flash, flash_rate_hz),
            _times(self.empty_poll, self._samples_per_second(flash_rate_hz)),
        )
        cycles = [part.cycles_estimated for part in parts if part.cycles_estimated is not None]
        total = sum(cycles) if len(cycles) == len(parts) else None
        return Work(sum(part.instructions for part in parts), total)

    def _samples_per_second(self, flash_rate_hz: float) -> float:
        """Ready-made epochs do not overlap, so each flash brings all of its samples."""
        return self.rate_hz or self.samples * flash_rate_hz


def measure_stream(bundle: Bundle, core: str) -> StreamCost:
    """Streams noise and markers through the bundle's C, polling after every sample.

    Once the first epoch is complete it traces one of the blocks in which electrodes are judged.
    """
    front_end, prefix = bundle.front_end, bundle.prefix
    push, mark, poll = (f"{prefix}_stream_{name}" for name in ("push", "mark", "poll"))
    image = _link(bundle, core, [push, mark, poll, "bench_start", *_STATE])
    machine = Machine(core, image)
    stream, arena, flash = (image.symbols[name].address for name in _STATE)
    row = machine.allocate(4 * len(front_end.channels))
    spacing = traced = front_end.samples
    if front_end.band_hz is not None:
        spacing = max(1, round(front_end.rate_hz / FLASH_RATE_HZ))
        traced = max(spacing, LOOKS * look_stride(front_end.rate_hz))

    blob = bundle.file(WEIGHTS).read_bytes()
    weights = machine.allocate(len(blob))
    machine.write(weights, blob)
    machine.call("bench_start", weights)
    marks, pushes, empty, scoring = [], [], [], []
    for index, counts in enumerate(_noise(front_end, front_end.span + traced)):
        machine.write(row, counts.tobytes())
        if index % spacing == 0:
            marks.append(machine.trace(mark, stream, index, 1))
        if index < front_end.span:
            machine.call(push, stream, row)
            if index == front_end.span - 1:
                machine.call(poll, stream, arena, flash)
            continue
        pushes.append(machine.trace(push, stream, row))
        while (polling := machine.trace(poll, stream, arena, flash)).result:
            scoring.append(polling)
        empty.append(polling)
    if not scoring:
        raise RuntimeError("the stream scored no flash, though its epoch was complete")

    filtering = [block for block in _blocks(pushes) if block.function == f"{prefix}_filter"]
    stacks = (max(trace.stack_bytes for trace in traces) for traces in (scoring, pushes))
    return StreamCost(
        rate_hz=front_end.rate_hz if front_end.band_hz else None,
        samples=front_end.samples,
        filter=_work(filtering, core, traced),
        sample=_work(_blocks(pushes), core, traced),
        flash=_work(_blocks([*marks[-1:] * len(scoring), *scoring]), core, len(scoring)),
        flash_bytes=image.flash_bytes + len(blob),
        ram_bytes=image.ram_bytes + sum(stacks),
        empty_poll=_work(_blocks(empty), core, traced),
    )


def _link(bundle: Bundle, core: str, entries: list[str]) -> Image:
    """Without the weights, so that one build serves every wearer with these shapes."""
    files = [bundle.file(name) for name in bundle.checksums if name.startswith(f"{C_FOLDER}/")]
    sources = [path for path in files if path.stem.endswith(_PARTS) and path.suffix == ".c"]
    with tempfile.TemporaryDirectory() as folder:
        harness = Path(folder, "load.c")
        copy_source(Path(__file__).with_suffix(".c"), harness, bundle.prefix, {})
        include = ["-I", str((bundle.path / C_FOLDER).absolute())]
        return link(core, [harness, *sources], entries, include)


def _noise(front_end: FrontEnd, rows: int) -> np.ndarray:
    """Counts whose levels are as large as in the wearer's calibration."""
    gain = np.maximum(front_end.gain, 2**8)
    white = np.random.default_rng(0).normal(
        0, LEVELS_PER_SIGMA * 2**GAIN_BITS / gain, (rows, len(gain))
    )
    white[0] = 0  # where the filter comes to rest
    spread = Filter(front_end)(white.clip(-2e9, 2e9).astype(np.int32)).std()
    return np.asarray((white * LEVELS_PER_SIGMA / max(spread, 1)).clip(-2e9, 2e9), "<i4")


def _blocks(traces: Sequence[Trace]) -> list[Block]:
    return [block for trace in traces for block in trace.blocks]


def _work(blocks: list[Block], core: str, calls: int) -> Work:
    """Of one call, on average."""
    whole = Work(sum(block.instructions for block in blocks), estimate_cycles(blocks, core))
    return _times(whole, 1 / calls)


def _times(work: Work, factor: float) -> Work:
    cycles = work.cycles_estimated
    return Work(math.ceil(work.instructions * factor), cycles and math.ceil(cycles * factor))
