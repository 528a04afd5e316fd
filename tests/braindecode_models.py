"""braindecode's models, importable beside a CPU build of PyTorch.

braindecode imports torchaudio, whose wheels on PyPI need CUDA's libraries on Linux. None of the
models that are tested uses it, so an empty stand-in serves where the real one does not load.
"""

import sys
import warnings
from unittest.mock import MagicMock

try:
    import torchaudio  # noqa: F401
except OSError:
    for name in ("torchaudio", "torchaudio.functional", "torchaudio.transforms"):
        sys.modules[name] = MagicMock()

with warnings.catch_warnings(action="ignore"):  # of what its own dependencies deprecate
    from braindecode.models import Deep4Net, EEGInceptionERP, EEGNet, EEGTCNet, ShallowFBCSPNet

__all__ = ["Deep4Net", "EEGInceptionERP", "EEGNet", "EEGTCNet", "ShallowFBCSPNet"]
