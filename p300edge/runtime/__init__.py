"""What runs on a device: NumPy and the standard library only."""

from p300edge.runtime.bundle import Bundle
from p300edge.runtime.detector import Detector
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.flash import Flash
from p300edge.runtime.layouts import item_layout, matrix_layout
from p300edge.runtime.model import Model
from p300edge.runtime.speller import Decision, Speller

__all__ = [
    "Bundle",
    "Decision",
    "Detector",
    "Flash",
    "Model",
    "P300EdgeError",
    "Speller",
    "item_layout",
    "matrix_layout",
]
