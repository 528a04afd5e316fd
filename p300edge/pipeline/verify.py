"""Runs a new bundle's files on the same epochs, and holds them to the NumPy reference."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from p300edge.runtime.bundle import SELF_TEST, Bundle
from p300edge.runtime.engines import open_engine
from p300edge.runtime.errors import P300EdgeError

INT8_ENGINES = ("numpy", "c", "tflite", "onnx")
_FLOAT_TOLERANCE = 1e-2  # of the logits' spread; float32 and the front end's Q22 stay far below


def run_engines(bundle: Bundle, epochs: np.ndarray) -> dict[str, np.ndarray]:
    """Each engine's int8 logits. Raises if the C differs, here or on the self-test's extremes."""
    with np.load(bundle.file(SELF_TEST)) as vectors:
        both = np.concatenate([epochs, vectors["epochs"]])
    logits = {name: open_engine(bundle, name)(both) for name in INT8_ENGINES}
    if wrong := np.count_nonzero(logits["c"] != logits["numpy"]):
        raise P300EdgeError(
            f"the compiled C differs from NumPy on {wrong} of {len(both)} epochs, so nothing "
            "was written; this is a fault in p300edge: please report it with your command"
        )
    return {name: values[: len(epochs)] for name, values in logits.items()}


def run_float(bundle: Bundle, epochs: np.ndarray, expected: np.ndarray | None = None) -> np.ndarray:
    """The float ONNX file's logits. Raises if they are not the PyTorch module's, `expected`."""
    logits = open_engine(bundle, "float")(epochs)
    expected = logits if expected is None else expected
    if not np.isfinite(expected).all():
        raise P300EdgeError("training diverged, as the logits are not finite; try another --seed")
    if not np.abs(logits - expected).max() <= _FLOAT_TOLERANCE * (expected.std() + 0.01):
        raise P300EdgeError(
            "the float ONNX file differs from the PyTorch model, so nothing was written; "
            "if the model is your own, keep its forward() to the supported layers"
        )
    return logits


def differences(logits: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Of each engine from NumPy, in int8 steps."""
    return {name: np.abs(values - logits["numpy"].astype(int)) for name, values in logits.items()}
