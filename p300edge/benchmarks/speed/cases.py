"""The cases behind the published speed figures, with their targets and the peer's figures."""

from __future__ import annotations

from dataclasses import dataclass

CORTEX_RESULTS = "speed-cortex.json"
SHAPE_RESULTS = "speed-shapes.csv"
HOST_RESULTS = "speed-host.json"

M4, M0PLUS = "cortex-m4", "cortex-m0plus"
BATCH_SPEEDUP_TARGET = 3
SHAPE_TOLERANCE = 0.3


@dataclass(frozen=True)
class Limits:
    """From int8 input to logit. Flash and RAM are the Cortex-M4's."""

    m4_instructions: int
    m0plus_instructions: int
    flash_bytes: int
    ram_bytes: int

    def instructions(self, core: str) -> int:
        return {M4: self.m4_instructions, M0PLUS: self.m0plus_instructions}[core]


@dataclass(frozen=True)
class Case:
    """A network at its paper's sizes.

    Attributes:
        peer: TFLite Micro with CMSIS-NN, on a graph tuned for it. These were measured separately,
            as docs/benchmarks.md describes: no code here produces them.
        epoch_speedup_target: Over the fastest peer on the host, for one epoch.
    """

    model: str
    title: str
    channels: int
    samples: int
    target: Limits
    peer: Limits
    epoch_speedup_target: int

    @property
    def label(self) -> str:
        return f"{self.title} {self.channels} x {self.samples}"

    def shapes(self) -> list[tuple[int, int]]:
        """Its own, then other channel counts, other window lengths, and both at once."""
        channels = [(count, self.samples) for count in (self.channels, 4, 6, 10, 16)]
        windows = [(self.channels, samples) for samples in (128, 156, 256, 307)]
        return [*channels, *windows, (4, 128), (6, 156), (10, 307), (16, 256)]


CASES = (
    Case(
        "bcnn",
        "BCNN",
        channels=8,
        samples=206,
        target=Limits(5_000, 21_000, 3_000, 2_500),
        peer=Limits(46_100, 127_366, 43_541, 5_345),
        epoch_speedup_target=1,
    ),
    Case(
        "sepconv1d",
        "SepConv1D",
        channels=8,
        samples=206,
        target=Limits(10_000, 45_000, 4_000, 2_500),
        peer=Limits(93_069, 307_010, 44_093, 5_345),
        epoch_speedup_target=1,
    ),
    Case(
        "eegnet",
        "EEGNet",
        channels=15,
        samples=205,
        target=Limits(260_000, 1_500_000, 9_000, 5_500),
        peer=Limits(1_673_190, 4_979_487, 54_357, 11_369),
        epoch_speedup_target=4,
    ),
    Case(
        "eegtcnet",
        "EEG-TCNet",
        channels=15,
        samples=205,
        target=Limits(250_000, 1_450_000, 18_000, 5_500),
        peer=Limits(1_597_104, 4_685_548, 81_301, 16_285),
        epoch_speedup_target=4,
    ),
)
