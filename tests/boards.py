"""Small bundles of C, and boards that run the reference firmware."""

import socket
import subprocess
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from p300edge.export.bundle import write_manifest
from p300edge.export.c import write_sources
from p300edge.firmware_bridge.channel import Channel
from p300edge.firmware_bridge.link import Link
from p300edge.runtime.reference import ReferenceEngine
from p300edge.train.frontend.filtering import watch_signal
from tests.c_programs import CALIBRATION, front_end_for
from tests.random_graphs import GraphBuilder

SANITIZERS = ("-g", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")


def small_bundle(
    folder, channels=4, samples=20, *, wearer=0, prefix="p300", figures=None, **front_end_fields
):
    """Random weights, which differ by wearer. It has no files but its manifest, blob and C."""
    build = GraphBuilder(np.random.default_rng(wearer), channels, samples)
    graph = build.finish(build.activation(build.conv(0, 5, 3), "tanh"))
    front_end = replace(front_end_for(graph.input_shape, wearer), **front_end_fields)
    folder.mkdir(parents=True, exist_ok=True)
    write_sources(folder, front_end, graph, CALIBRATION, prefix)
    return write_manifest(
        folder,
        model="random",
        front_end=front_end,
        graph=graph,
        calibration=CALIBRATION,
        prefix=prefix,
        figures=figures or {},
        provenance={},
    )


def troubled_signal(channels, seed=0):
    """Microvolts (1500, channels) with each kind of fault, and the samples that follow a gap."""
    signal_uv = np.random.default_rng(seed).normal(0, 15, (1500, channels))
    signal_uv[0, 0] = signal_uv[200:204, -1] = np.nan
    signal_uv[350:400, 0] = 3.0
    signal_uv[550:560, -1] += 400
    signal_uv[1000:1040, 0] = -187_500
    signal_uv[1100, -1] = 1e12
    return signal_uv, np.array([120, 121, 850])


def offline(bundle, signal_uv, onsets, gaps=()):
    """The logits and flags that `score` gives."""
    front_end = bundle.front_end
    watched, onsets = watch_signal(front_end, signal_uv, np.array(gaps, np.int64)), np.array(onsets)
    logits = ReferenceEngine(bundle.graph)(watched.epochs(onsets, front_end.to_int8))
    flags = watched.flags(onsets)
    return logits.tolist(), flags.tolist()


@contextmanager
def qemu_board(elf, qemu="qemu-system-arm", *options):
    """Boots an image in QEMU, and gives the pyserial URL of its UART, on loopback."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        uart = f"socket,id=uart,fd={server.fileno()},server=on,wait=off,nodelay=on"
        command = [qemu, "-M", "mps2-an386", "-nic", "none", "-display", "none", "-monitor", "none"]
        command += ["-chardev", uart, "-serial", "chardev:uart", "-kernel", str(elf), *options]
        process = subprocess.Popen(command, pass_fds=[server.fileno()], stdin=subprocess.DEVNULL)
        try:
            yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        finally:
            process.kill()
            process.wait()


class Tampered:
    """A line to a board, with a function on each direction: `(number, data) -> data`."""

    def __init__(self, board, sent=lambda n, data: data, received=lambda n, data: data):
        self.board, self.sent, self.received, self.writes = board, sent, received, 0

    def write(self, data):
        self.writes += 1
        self.board.write(self.sent(self.writes, data))

    def read(self, timeout_s):
        data = self.board.read(timeout_s)
        return data and self.received(self.writes, data)


def link_to(line, bundle):
    return Link(Channel(line, "board"), bundle)
