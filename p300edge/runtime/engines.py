"""The ways to run a bundle's model. Each imports its library only when it is chosen."""

from __future__ import annotations

import importlib
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from p300edge.runtime.bundle import FLOAT_ONNX, INT8_ONNX, TFLITE, Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.native import native_engine
from p300edge.runtime.reference import Engine, ReferenceEngine

TFLITE_MODULES = ("ai_edge_litert.interpreter", "tflite_runtime.interpreter", "tensorflow")
# An int8 ONNX file with this description needs no session option.
ONNX_DESCRIPTION = "P300 detector: epochs [batch, channels, samples] to logit [batch, 1]"
_ONNX_BATCH = 256


def _numpy(bundle: Bundle) -> Engine:
    return ReferenceEngine(bundle.int8_graph())


def import_onnxruntime() -> Any:
    """ONNX Runtime with its telemetry off. Nothing else in p300edge may import it."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read once, as the library starts
    onnxruntime = _import("onnxruntime", "onnxruntime")
    onnxruntime.disable_telemetry_events()  # for older Windows builds, or an earlier import
    return onnxruntime


def onnx_session(bundle: Bundle, name: str) -> Any:
    """ONNX Runtime on one of the bundle's files, with one thread and otherwise its defaults."""
    onnxruntime = import_onnxruntime()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    model, providers = bundle.file(name).read_bytes(), ["CPUExecutionProvider"]
    session = onnxruntime.InferenceSession(model, options, providers=providers)
    if name == INT8_ONNX and session.get_modelmeta().description != ONNX_DESCRIPTION:
        # Version 1 bundles hold signed weights, which x86 without VNNI saturates unless told.
        options.add_session_config_entry("session.x64quantprecision", "1")
        session = onnxruntime.InferenceSession(model, options, providers=providers)
    return session


def _onnx_file(bundle: Bundle, name: str) -> Engine:
    session = onnx_session(bundle, name)

    def run(epochs: np.ndarray) -> np.ndarray:
        logits = np.empty(len(epochs), np.float32)
        for start in range(0, len(epochs), _ONNX_BATCH):
            part = slice(start, start + _ONNX_BATCH)
            logits[part] = session.run(None, {"epochs": epochs[part]})[0][:, 0]
        return logits

    return run


def _float(bundle: Bundle) -> Engine:
    return _onnx_file(bundle, FLOAT_ONNX)


def _onnx(bundle: Bundle) -> Engine:
    scales = np.array(bundle.int8_graph().scales, np.float32)
    run = _onnx_file(bundle, INT8_ONNX)
    return lambda epochs: np.rint(run(epochs * scales[0]) / scales[-1]).astype(np.int8)


def tflite_interpreter(bundle: Bundle, modules: tuple[str, ...] = TFLITE_MODULES) -> Any:
    """The first of these modules' interpreters that is installed, with one thread."""
    bundle.int8_graph()
    for name in modules:
        try:
            module = importlib.import_module(name)
        except ImportError:
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # TensorFlow's advice to move to LiteRT
            interpreter = getattr(module, "lite", module).Interpreter(
                model_content=bundle.file(TFLITE).read_bytes(), num_threads=1
            )
        with muted(2):  # it announces its delegate, and has no setting against that
            interpreter.allocate_tensors()
        return interpreter
    raise P300EdgeError("no TFLite interpreter is installed; run: pip install ai-edge-litert")


@contextmanager
def muted(descriptor: int) -> Iterator[None]:
    """Discards what C code writes to standard output (1) or standard error (2)."""
    stream = sys.__stdout__ if descriptor == 1 else sys.__stderr__
    if stream is None:  # as under pythonw.exe
        yield
        return
    stream.flush()
    saved, null = os.dup(descriptor), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(null, descriptor)
        yield
    finally:
        os.dup2(saved, descriptor)
        os.close(saved)
        os.close(null)


def _one_by_one(invoke: Callable[[np.ndarray], np.ndarray]) -> Engine:
    """TFLite files take one epoch, shaped (1, 1, samples, channels)."""

    def run(epochs: np.ndarray) -> np.ndarray:
        inputs = np.ascontiguousarray(epochs.transpose(0, 2, 1))[:, None, None]
        return np.array([invoke(epoch).item() for epoch in inputs], np.int8)

    return run


def _tflite(bundle: Bundle) -> Engine:
    interpreter = tflite_interpreter(bundle)
    (source,), (result,) = interpreter.get_input_details(), interpreter.get_output_details()

    def invoke(epoch: np.ndarray) -> np.ndarray:
        interpreter.set_tensor(source["index"], epoch)
        interpreter.invoke()
        return interpreter.get_tensor(result["index"])

    return _one_by_one(invoke)


def tflm_engine(model: bytes, arena_bytes: int = 2**22) -> Engine:
    """The real TFLite Micro interpreter on the bytes of a .tflite file."""
    tflm = _import("tflite_micro", "tflite-micro")
    interpreter = tflm.runtime.Interpreter.from_bytes(model, arena_size=arena_bytes)

    def invoke(epoch: np.ndarray) -> np.ndarray:
        interpreter.set_input(epoch, 0)
        interpreter.invoke()
        return interpreter.get_output(0)

    return _one_by_one(invoke)


def _tflm(bundle: Bundle) -> Engine:
    bundle.int8_graph()
    return tflm_engine(bundle.file(TFLITE).read_bytes())


def _import(module: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise P300EdgeError(f"this engine needs {package}; run: pip install {package}") from error


ENGINES: dict[str, Callable[[Bundle], Engine]] = {
    "numpy": _numpy,
    "c": native_engine,
    "onnx": _onnx,
    "tflite": _tflite,
    "tflm": _tflm,
    "float": _float,
}


def open_engine(bundle: Bundle, name: str) -> Engine:
    """The engine of that name, one of `ENGINES`, on the bundle's model."""
    if name not in ENGINES:
        raise P300EdgeError(f"unknown engine {name!r}; choose from {', '.join(ENGINES)}")
    return ENGINES[name](bundle)
