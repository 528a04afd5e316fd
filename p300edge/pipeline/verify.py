"""An export's checks: before training, that it can succeed, and after, that its files agree."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from torch import nn

from p300edge.export.onnx import onnx_from_torch, onnx_model
from p300edge.quantize.quantizer import refit_epochs, rewrite
from p300edge.runtime.bundle import SELF_TEST, Bundle
from p300edge.runtime.engines import import_onnxruntime, open_engine
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.native import NoLibraryError
from p300edge.runtime.ops import Shape
from p300edge.train.network import first_line, network_logits

_FLOAT_TOLERANCE = 1e-2  # of the logits' spread; float32 and the front end's Q22 stay far below


def float_onnx(module: nn.Module, front_end: FrontEnd) -> tuple[bytes, FrontEnd]:
    """A module's float ONNX file, and the front end that feeds it."""
    try:
        network, deployed = rewrite(module, front_end)
        return onnx_model(network), deployed
    except P300EdgeError:  # a layer that only PyTorch can write
        return onnx_from_torch(module, Shape(len(front_end.channels), front_end.samples)), front_end


def require_float(module: nn.Module, front_end: FrontEnd) -> None:
    """Names what keeps a user's module from a float bundle, before any time is spent on it."""
    shape = (5, len(front_end.channels), front_end.samples)  # not the batch that it is traced with
    epochs = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    epochs[:, front_end.gain == 0] = 0
    onnxruntime = import_onnxruntime()
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    try:
        model, deployed = float_onnx(module, front_end)
        session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        (logits,) = session.run(None, {"epochs": refit_epochs(epochs, front_end, deployed)})
    except Exception as error:  # from the module's own code, PyTorch's exporter or ONNX Runtime
        raise P300EdgeError(f"the model has no ONNX form: {first_line(error)}") from error
    if len(logits) != len(epochs) or not _agree(logits[:, 0], network_logits(module, epochs)):
        raise P300EdgeError(
            "the model's ONNX form gives other logits; its forward() must not be random in "
            "evaluation mode, nor branch on the signal's values or the batch's size"
        )


def run_engines(bundle: Bundle, epochs: np.ndarray) -> dict[str, np.ndarray]:
    """Each engine's int8 logits, but for `c` if this machine cannot run the bundle's libraries.

    Raises if the C differs from NumPy, here or on the self-test's extremes.
    """
    with np.load(bundle.file(SELF_TEST)) as vectors:
        both = np.concatenate([epochs, vectors["epochs"]])
    logits = {}
    for name in ("numpy", "c", "tflite", "onnx"):
        try:
            logits[name] = open_engine(bundle, name)(both)
        except NoLibraryError:
            continue
    if wrong := np.count_nonzero(logits.get("c", logits["numpy"]) != logits["numpy"]):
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
    if not _agree(logits, expected):
        raise P300EdgeError(
            "the float ONNX file differs from the PyTorch model, so nothing was written; "
            "if the model is your own, keep its forward() to the supported layers"
        )
    return logits


def _agree(logits: np.ndarray, expected: np.ndarray) -> bool:
    return bool(np.abs(logits - expected).max() <= _FLOAT_TOLERANCE * (expected.std() + 0.01))


def differences(logits: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Of each engine from NumPy, in int8 steps."""
    return {name: np.abs(values - logits["numpy"].astype(int)) for name, values in logits.items()}
