"""What the streaming detector costs on this machine. It needs only NumPy.

    python -m p300edge.benchmarks.streaming BUNDLE [--engine NAME] [--hours 8]

The signal is noise of the calibration's size, with timestamps and eight markers a second by time.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from p300edge.runtime.bench.host import describe_host
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.detector import Detector
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import GAIN_BITS, LEVELS_PER_SIGMA
from p300edge.runtime.layouts import matrix_layout
from p300edge.runtime.speller import Speller

_FLASHES_PER_S = 8
_NOISE_ROWS = 4096
_LOAD = """
import sys, time, numpy
wall, cpu = time.perf_counter(), time.thread_time()
from p300edge.runtime import Detector
Detector.load(sys.argv[1], sys.argv[2])
print(time.perf_counter() - wall, time.thread_time() - cpu)
"""


class Headset:
    """An endless stream into a detector and a speller."""

    def __init__(self, bundle: Bundle, engine: str, chunk_rows: int) -> None:
        front_end = bundle.front_end
        sigma_counts = LEVELS_PER_SIGMA * 2**GAIN_BITS / np.maximum(front_end.gain, 1.0)
        noise = np.random.default_rng(0).normal(0, 2, (_NOISE_ROWS + chunk_rows, len(sigma_counts)))
        self._signal_uv = noise * sigma_counts / front_end.counts_per_uv
        self._offsets_s = np.arange(chunk_rows) / front_end.rate_hz
        self._detector = Detector(bundle, engine)
        self._speller = Speller(matrix_layout(["ABCDEF"] * 6), confidence=0.95, idle=0.5)
        self._markers = self.flashes = 0

    def run(self, seconds: float) -> None:
        """Streams this much more signal, as fast as it can."""
        detector, rows = self._detector, len(self._offsets_s)
        first = detector.n_samples
        for start in range(first, first + round(seconds * detector.rate_hz), rows):
            now = start / detector.rate_hz
            while self._markers <= now * _FLASHES_PER_S:
                detector.mark(time=self._markers / _FLASHES_PER_S, code=1 + self._markers % 12)
                self._markers += 1
            at = start % _NOISE_ROWS
            for flash in detector.push(self._signal_uv[at : at + rows], now + self._offsets_s):
                self._speller.add(flash)
                self.flashes += 1


def load_ms(path: Path, engine: str, runs: int = 11) -> tuple[float, float]:
    """Median wall and CPU time to import and load a detector, in new processes, after NumPy."""
    command = [sys.executable, "-c", _LOAD, str(path), engine]
    seconds = np.array([subprocess.check_output(command).split() for _ in range(runs)], float)
    wall_ms, cpu_ms = 1000 * np.median(seconds, axis=0)
    return wall_ms, cpu_ms


def core_share(bundle: Bundle, engine: str, chunk_rows: int, seconds: float = 120) -> float:
    """CPU time for each second of signal."""
    headset, start = Headset(bundle, engine, chunk_rows), time.process_time()
    headset.run(seconds)
    return (time.process_time() - start) / seconds


def _resident_kb() -> str:
    status = Path("/proc/self/status")
    lines = status.read_text("utf-8").splitlines() if status.exists() else []
    return next((f"{int(line.split()[1]):,} kB" for line in lines if "VmRSS" in line), "unknown")


def report(path: Path, engine: str, hours: int) -> None:
    """Prints the time to load, the share of a core, and the memory after each simulated hour."""
    bundle, host = Bundle.open(path), describe_host()
    Detector(bundle, engine)
    print(f"{host.name}, Python {host.python}, NumPy {host.numpy}")
    channels, rate_hz = len(bundle.front_end.channels), bundle.front_end.rate_hz
    print(f"{bundle.model}, {channels} channels at {rate_hz:g} Hz, {engine} engine")
    wall_ms, cpu_ms = load_ms(path, engine)
    print(f"import and load: {wall_ms:.1f} ms, with {cpu_ms:.1f} ms of CPU time")
    for rows in (1, 12, 64):
        print(f"chunks of {rows}: {core_share(bundle, engine, rows):.2%} of a core")
    headset = Headset(bundle, engine, 64)
    for hour in range(1, hours + 1):
        headset.run(3600)
        print(f"hour {hour}: {headset.flashes:,} flashes, {_resident_kb()} resident", flush=True)


def main() -> None:
    """Reads the command line, and reports."""
    parser = argparse.ArgumentParser(prog="python -m p300edge.benchmarks.streaming")
    parser.add_argument("bundle", type=Path)
    parser.add_argument("--engine", default="numpy")
    parser.add_argument("--hours", type=int, default=0, help="simulate these, and watch the memory")
    arguments = parser.parse_args()
    try:
        report(arguments.bundle, arguments.engine, arguments.hours)
    except P300EdgeError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
