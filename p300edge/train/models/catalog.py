"""Every network by name."""

from __future__ import annotations

from p300edge.runtime.errors import P300EdgeError
from p300edge.train.models.architecture import Architecture
from p300edge.train.models.bcnn import BCNN_ARCHITECTURE
from p300edge.train.models.eegnet import EEGNET
from p300edge.train.models.eegtcnet import EEGTCNET
from p300edge.train.models.sepconv1d import SEPCONV1D

ARCHITECTURES = {a.name: a for a in (SEPCONV1D, BCNN_ARCHITECTURE, EEGTCNET, EEGNET)}


def find_architecture(name: str) -> Architecture:
    if name not in ARCHITECTURES:
        raise P300EdgeError(f"unknown model {name!r}; choose from {', '.join(ARCHITECTURES)}")
    return ARCHITECTURES[name]
