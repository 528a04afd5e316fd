"""What the whole streaming detector costs on a Cortex-M: raw samples in, scored flashes out."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from p300edge.export.c_stream import copy_source
from p300edge.firmware_bridge.image import Image, link
from p300edge.firmware_bridge.machine import Machine, Trace
from p300edge.firmware_bridge.simulator import Simulator
from p300edge.measure.cycles import estimate_cycles
from p300edge.runtime.bundle import C_FOLDER, Bundle
from p300edge.runtime.frontend import GAIN_BITS, LEVELS_PER_SIGMA, FrontEnd

_TRACED_SAMPLES = 32
_STATE = ("bench_stream", "bench_arena", "bench_flash")


@dataclass(frozen=True)
class Work:
    instructions: int
    cycles_estimated: int | None


@dataclass(frozen=True)
class StreamCost:
    """The front end, ring buffer, marker queue, flags and network, linked together.

    Attributes:
        rate_hz: Of the samples; None for a model of ready-made epochs.
        filter: For one sample of every channel.
        sample: For one sample of every channel: the filter, scaling, flags and ring buffer.
        flash: For one flash: its marker, the cut of its epoch and the network.
        ram_bytes: With the stack of a sample's interrupt on top of the network's.
    """

    rate_hz: float | None
    samples: int
    filter: Work
    sample: Work
    flash: Work
    flash_bytes: int
    ram_bytes: int

    def front_end_per_second(self, flash_rate_hz: float) -> Work:
        """Ready-made epochs do not overlap, so each flash brings all of its samples."""
        return _times(self.sample, self.rate_hz or self.samples * flash_rate_hz)

    def per_second(self, flash_rate_hz: float) -> Work:
        samples = self.front_end_per_second(flash_rate_hz)
        flashes = _times(self.flash, flash_rate_hz)
        cycles = samples.cycles_estimated, flashes.cycles_estimated
        total = None if cycles[0] is None or cycles[1] is None else cycles[0] + cycles[1]
        return Work(samples.instructions + flashes.instructions, total)


def measure_stream(bundle: Bundle, core: str) -> StreamCost:
    """Streams noise through the bundle's C in Unicorn until one flash has been scored."""
    front_end = bundle.front_end
    push, mark, poll = (f"{bundle.prefix}_stream_{name}" for name in ("push", "mark", "poll"))
    image = _link(bundle, core, [push, mark, poll, "bench_start", *_STATE])
    machine = Machine(core, image)
    stream, arena, flash = (image.symbols[name].address for name in _STATE)
    row = machine.allocate(4 * len(front_end.channels))

    machine.call("bench_start")
    marking = machine.trace(mark, stream, 0, 1)
    noise, pushes = _noise(front_end), []
    for index, counts in enumerate(noise):
        machine.write(row, counts.astype("<i4").tobytes())
        if index < front_end.span - _TRACED_SAMPLES:
            machine.call(push, stream, row)
        else:
            pushes.append(machine.trace(push, stream, row))
    polling = machine.trace(poll, stream, arena, flash)
    if not polling.result:
        raise RuntimeError("the stream scored no flash, though its epoch was complete")

    # The first sample also starts the filter.
    filtering = Simulator.of(bundle, core).trace_filter(noise[np.r_[0, : len(pushes)]])[1:]
    return StreamCost(
        rate_hz=front_end.rate_hz if front_end.band_hz else None,
        samples=front_end.samples,
        filter=_times(_work(filtering, core), 1 / len(pushes)),
        sample=_times(_work(pushes, core), 1 / len(pushes)),
        flash=_work([marking, polling], core),
        flash_bytes=image.flash_bytes,
        ram_bytes=image.ram_bytes + polling.stack_bytes + max(t.stack_bytes for t in pushes),
    )


def _link(bundle: Bundle, core: str, entries: list[str]) -> Image:
    files = [bundle.file(name) for name in bundle.checksums if name.startswith(f"{C_FOLDER}/")]
    sources = [path for path in files if path.suffix == ".c"]
    with tempfile.TemporaryDirectory() as folder:
        harness = Path(folder, "load.c")
        copy_source(Path(__file__).with_suffix(".c"), harness, bundle.prefix, {})
        include = f"-I{(bundle.path / C_FOLDER).absolute()}"
        return link(core, [harness, *sources], entries, [include])


def _noise(front_end: FrontEnd) -> np.ndarray:
    """Counts for one epoch, about as loud on each channel as the wearer's calibration."""
    sigma = LEVELS_PER_SIGMA * 2**GAIN_BITS / np.maximum(front_end.gain, 2**8)
    return np.random.default_rng(0).normal(0, sigma, (front_end.span, len(sigma))).clip(-2e9, 2e9)


def _work(traces: Sequence[Trace], core: str) -> Work:
    blocks = [block for trace in traces for block in trace.blocks]
    return Work(sum(trace.instructions for trace in traces), estimate_cycles(blocks, core))


def _times(work: Work, factor: float) -> Work:
    cycles = work.cycles_estimated
    return Work(math.ceil(work.instructions * factor), cycles and math.ceil(cycles * factor))
