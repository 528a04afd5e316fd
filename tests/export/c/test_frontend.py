"""The generated front end on a Cortex-M gives NumPy's levels and int8 samples."""

from dataclasses import replace

import numpy as np
import pytest

from p300edge.export.c import write_sources
from p300edge.firmware_bridge.cores import CORES
from p300edge.firmware_bridge.image import link
from p300edge.firmware_bridge.machine import Machine
from p300edge.runtime.frontend import Filter
from tests.c_graphs import case
from tests.c_programs import CALIBRATION, front_end_for, gcc_linker

SETTINGS = {
    "usual": {},
    "common average": {"common_average": True},
    "any coefficients": {  # that p300_check lets through
        "sections": np.int32([[2**30, 2**31 - 1, -(2**30)], [-(2**30), -(2**31), -(2**30)]])
    },
    "no filter": {"common_average": True, "sections": np.zeros((0, 3), np.int32)},
}


def counts_for(channels):
    """On a large offset: noise that outgrows each short cut, EEG, and the widest swings."""
    rng = np.random.default_rng(0)
    counts = rng.normal(25e6, 2500, (150, channels)).astype(np.int32)
    counts[50:70] = rng.integers(-(2**31), 2**31, (20, channels))
    counts[70:80] = np.where(rng.random((10, channels)) < 0.5, -(2**31), 2**31 - 1)
    growing = rng.normal(25e6, np.geomspace(1, 1e6, 300)[:, None], (300, channels))
    return np.vstack([growing.astype(np.int32), counts])


@pytest.mark.parametrize("core", ["cortex-m0plus", "cortex-m4"])
@pytest.mark.parametrize(
    ("setting", "gcc_level"),
    [*((name, None) for name in SETTINGS), *(("common average", f"-O{n}") for n in "0s2")],
)
def test_it_gives_the_levels_and_samples_of_numpy(tmp_path, system_tool, core, setting, gcc_level):
    graph = case("tensors_with_several_readers")[0]
    gain = np.int32([2**24, 12_345_678, 2**31 - 1, 1, 0])
    front_end = replace(front_end_for(graph.input_shape), gain=gain, **SETTINGS[setting])
    write_sources(tmp_path, front_end, graph, CALIBRATION)
    linker = gcc_linker(system_tool("arm-none-eabi-gcc"), gcc_level) if gcc_level else link
    entries = ["p300_filter", "p300_filter_reset", "p300_quantize"]
    machine = Machine(core, linker(CORES[core], [tmp_path / "c/p300_frontend.c"], entries))
    weights, state, counts_at, levels_at, sample_at = (machine.allocate(4096) for _ in range(5))
    machine.write(weights, (tmp_path / "weights.bin").read_bytes())
    machine.write(state, b"\x5a" * 4096)
    machine.call("p300_filter_reset", state)

    counts = counts_for(len(gain))
    expected = Filter(front_end)(counts)
    for row, levels in zip(counts, expected, strict=True):
        machine.write(counts_at, row.tobytes())
        machine.call("p300_filter", weights, state, counts_at, levels_at)
        machine.call("p300_quantize", weights, levels_at, sample_at)
        assert machine.read(levels_at, levels.nbytes) == levels.tobytes()
        assert machine.read(sample_at, len(levels)) == front_end.to_int8(levels).tobytes()
