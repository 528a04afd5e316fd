"""The stages joined end to end. The names in `__all__` are public: see `docs/python.md`."""

from __future__ import annotations

import importlib
from typing import Any

# Each is imported on first use: training needs PyTorch, and streaming and scoring must not wait.
_MODULES = {
    "P300Classifier": "p300edge.pipeline.estimator",
    "Protocol": "p300edge.evaluate.protocols",
    "ReadOptions": "p300edge.data.options",
    "TrainSettings": "p300edge.train.settings",
    "align_recordings": "p300edge.pipeline.aligning",
    "connect": "p300edge.firmware_bridge.connect",
    "evaluate_models": "p300edge.evaluate.comparison",
    "export_bundle": "p300edge.pipeline.exporting",
    "export_trained": "p300edge.pipeline.own_model",
    "from_array": "p300edge.data.read",
    "from_epochs": "p300edge.data.read",
    "from_mne": "p300edge.data.read",
    "read_recordings": "p300edge.data.read",
    "score_recordings": "p300edge.pipeline.scoring",
    "simulate_speller": "p300edge.data.simulator",
    "spell_signal": "p300edge.firmware_bridge.scoring",
}
__all__ = [*_MODULES]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)
