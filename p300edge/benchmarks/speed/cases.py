"""The networks, shapes and cores behind the published speed figures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from p300edge.firmware_bridge.cores import CORES

CORTEX_RESULTS = "speed-cortex.json"
SHAPE_RESULTS = "speed-shapes.csv"
HOST_RESULTS = "speed-host.json"
# Measured separately, as docs/benchmarks.md describes: no code here writes this file.
PEER_RESULTS = "speed-peers.csv"

M0PLUS, M4, M55, RV32 = "cortex-m0plus", "cortex-m4", "cortex-m55", "rv32imc"
MAIN_CORES = (M4, M55, RV32, M0PLUS)  # one for each family of kernels
PEERS = {"tflite-micro": "TFLite Micro", "cmsis-nn": "CMSIS-NN by hand"}


class Headset(NamedTuple):
    """What decides the default recipe's sizes."""

    channels: int
    rate_hz: int


# The first is the one that the kernels were tuned on.
HEADSETS = (
    *(Headset(channels, 250) for channels in (8, 4, 6, 14, 16)),
    *(Headset(8, rate_hz) for rate_hz in (125, 256)),
)


@dataclass(frozen=True)
class SpeedCase:
    """A network at the sizes of a recipe, for epochs of `channels` by `samples`."""

    model: str
    title: str
    recipe: str
    channels: int
    samples: int

    @property
    def label(self) -> str:
        """Its name in a table. The default sizes all have one shape, which goes without saying."""
        shape = f" {self.channels} x {self.samples}"
        return self.title + shape * (self.recipe == "paper")

    @property
    def cores(self) -> tuple[str, ...]:
        """Those that it is measured on."""
        return tuple(CORES) if self.recipe == "default" else (M4, M0PLUS)


DEFAULT_CASES = (
    SpeedCase("bcnn", "BCNN", "default", 8, 50),
    SpeedCase("sepconv1d", "SepConv1D", "default", 8, 50),
    SpeedCase("eegtcnet", "EEG-TCNet", "default", 8, 50),
)
PAPER_CASES = (
    SpeedCase("bcnn", "BCNN", "paper", 8, 206),
    SpeedCase("sepconv1d", "SepConv1D", "paper", 8, 206),
    SpeedCase("eegnet", "EEGNet", "paper", 15, 205),
    SpeedCase("eegtcnet", "EEG-TCNet", "paper", 15, 205),
)
CASES = (*DEFAULT_CASES, *PAPER_CASES)
