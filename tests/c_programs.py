"""Writes the C of a random graph, with a front end and a calibration made up to fit it."""

import subprocess
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import butter

from p300edge.export.bundle import write_manifest
from p300edge.export.c import write_c, write_sources
from p300edge.firmware_bridge.image import link_with_gcc
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.frontend import FrontEnd

CALIBRATION = Calibration(slope=1.3, offset=-1.9, target_rate=1 / 6)
WARNINGS = ("-Wall", "-Wextra", "-Werror", "-pedantic")


def front_end_for(shape, seed=0):
    """1 to 20 Hz at 250 Hz, for a signal of about 10 uV."""
    rng = np.random.default_rng(seed)
    channels, samples = shape
    ((b0, _, _, _, a1, a2),) = butter(2, 1, "highpass", fs=250, output="sos")
    sections = [(b0, -a1, -a2)]
    sections += [
        ((1 + a1 + a2) / 4, -a1, -a2) for *_, a1, a2 in butter(4, 20, fs=250, output="sos")
    ]
    return FrontEnd(
        channels=tuple(f"E{c + 1}" for c in range(channels)),
        rate_hz=250.0,
        samples=samples,
        decimation=1,
        band_hz=(1.0, 20.0),
        sections=np.rint(np.array(sections) * 2**30).astype(np.int32),
        common_average=False,
        counts_per_uv=256,
        gain=(2**24 * rng.uniform(0.5, 2, channels)).astype(np.int32),
        clip=7168,
        multiplier=rng.integers(60_000, 80_000, channels).astype(np.int32),
        offset=rng.integers(-(2**24), 2**24, channels).astype(np.int32),
        scale=float(np.float32(3.5 / 127)),
    )


def write_graph(folder, graph, prefix="p300"):
    write_sources(folder, front_end_for(graph.input_shape), graph, CALIBRATION, prefix)
    return folder


def write_bundle(folder, graph, prefix="p300"):
    """A bundle with only what the c engine and the simulator need."""
    front_end = front_end_for(graph.input_shape)
    write_c(folder, front_end, graph, CALIBRATION, prefix)
    facts = {"front_end": front_end, "graph": graph, "calibration": CALIBRATION, "prefix": prefix}
    return write_manifest(folder, model="random", figures={}, provenance={}, **facts)


def run(*command, stdin=b""):
    """A program's output. The test fails with its errors if it does."""
    result = subprocess.run([str(part) for part in command], input=stdin, capture_output=True)
    assert result.returncode == 0, result.stderr.decode(errors="replace")
    return result.stdout


def gcc_linker(gcc, *flags):
    """Like `image.link`, with the core's GCC, which the caller has found at `gcc`."""
    return partial(link_with_gcc, flags=flags)


def cpu_has(feature):
    """By the Linux kernel's list, which is independent of the libraries' own check."""
    info = Path("/proc/cpuinfo")
    return info.is_file() and feature in info.read_text().replace("_", "").split()
