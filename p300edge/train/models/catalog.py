"""Every network by name."""

from __future__ import annotations

from p300edge.runtime.errors import P300EdgeError
from p300edge.train.models.architecture import Architecture
from p300edge.train.models.bcnn import BCNN_ARCHITECTURE
from p300edge.train.models.bn3 import BN3
from p300edge.train.models.cnn1 import CNN1_ARCHITECTURE, CNN3, UCNN1, UCNN3
from p300edge.train.models.cnnblstm import CNNBLSTM_ARCHITECTURE
from p300edge.train.models.cnnr import CNNR
from p300edge.train.models.deepconvnet import DEEPCONVNET
from p300edge.train.models.eeginception import EEGINCEPTION
from p300edge.train.models.eegnet import EEGNET
from p300edge.train.models.eegtcnet import EEGTCNET
from p300edge.train.models.fcnn import FCNN_ARCHITECTURE
from p300edge.train.models.gtncnn import GTNCNN
from p300edge.train.models.linear import TOEPLITZ_LDA
from p300edge.train.models.oclnn import OCLNN_ARCHITECTURE
from p300edge.train.models.sepconv1d import SEPCONV1D
from p300edge.train.models.shallowconvnet import SHALLOWCONVNET

ARCHITECTURES = {
    architecture.name: architecture
    for architecture in (
        SEPCONV1D,
        BCNN_ARCHITECTURE,
        EEGTCNET,
        EEGNET,
        EEGINCEPTION,
        DEEPCONVNET,
        OCLNN_ARCHITECTURE,
        FCNN_ARCHITECTURE,
        BN3,
        GTNCNN,
        TOEPLITZ_LDA,
        CNN1_ARCHITECTURE,
        UCNN1,
        CNN3,
        UCNN3,
        CNNR,
        SHALLOWCONVNET,
        CNNBLSTM_ARCHITECTURE,
    )
}


def find_architecture(name: str) -> Architecture:
    """The network of this name, or an error that lists the names."""
    if name not in ARCHITECTURES:
        raise P300EdgeError(f"unknown model {name!r}; choose from {', '.join(ARCHITECTURES)}")
    return ARCHITECTURES[name]
