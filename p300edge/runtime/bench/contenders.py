"""The engines that `bench` compares, each with the ways it can be called.

p300edge's own engines are called as users call them, through `Model.run`. The peers are called
directly, on input that is already in their own type and layout, and `bench` keeps the fastest way.
"""

from __future__ import annotations

import importlib
import importlib.util
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from p300edge import __version__
from p300edge.runtime.bundle import FLOAT_ONNX, INT8_ONNX, TFLITE, Bundle
from p300edge.runtime.engines import TFLITE_MODULES, import_onnxruntime, onnx_session
from p300edge.runtime.model import Model
from p300edge.runtime.native import best_library

AVX2_ENGINE = "c, AVX2"
OWN_ENGINES = ("c", "numpy", AVX2_ENGINE)
_TFLITE_NAMES = ("LiteRT", "tflite-runtime", "TensorFlow Lite")
_CACHED_EPOCHS = 50  # a part of a batch that is small enough to stay in the processor's cache


@dataclass(frozen=True)
class Way:
    """A function from `epochs` epochs to their logits."""

    description: str
    epochs: int
    call: Callable[[Any], Any]


@dataclass(frozen=True)
class Contender:
    """An engine with its model loaded.

    Attributes:
        precision: "int8" for the integer graph, or "float32" for the model before QAT.
        arrange: From int8 epochs (n, channels, samples) to what a way takes.
        ways: Those worth trying on this many epochs; of one description, the smallest first.
        logits: From what a way gives to logits (n,).
        real_logits: Whether those are real values rather than int8 steps.
    """

    version: str
    precision: str
    arrange: Callable[[np.ndarray], Any]
    ways: Callable[[int], Iterator[Way]]
    logits: Callable[[Any], np.ndarray] = np.ravel
    real_logits: bool = False


Opener = Callable[[Bundle], Contender]


def installed_contenders(bundle: Bundle) -> dict[str, Opener]:
    """By name, those that are installed and that can run this bundle."""
    openers: dict[str, Opener] = {}
    if bundle.graph is not None:
        openers |= {engine: partial(_own, engine) for engine in ("c", "numpy")}
        for name, module in zip(_TFLITE_NAMES, TFLITE_MODULES, strict=True):
            if importlib.util.find_spec(module.partition(".")[0]):
                openers[name] = partial(_tflite, module)
    if importlib.util.find_spec("onnxruntime"):
        if bundle.graph is not None:
            openers["ONNX Runtime"] = partial(_onnx, INT8_ONNX)
        openers["ONNX Runtime, float"] = partial(_onnx, FLOAT_ONNX)
    return openers


def part_sizes(epochs: int) -> list[int]:
    """The sizes of equal parts in which a peer may take a batch."""
    cached = max(size for size in range(1, _CACHED_EPOCHS + 1) if epochs % size == 0)
    return sorted({cached, epochs})


def to_float(bundle: Bundle, epochs: np.ndarray) -> np.ndarray:
    """int8 epochs as the float32 values that they stand for."""
    return epochs * np.float32(bundle.front_end.scale)


def _own(engine: str, bundle: Bundle) -> Contender:
    model = Model(bundle, engine)
    return own_contender(model, best_library(bundle) if engine == "c" else None)


def own_contender(model: Model, library: str | None) -> Contender:
    """One of p300edge's own engines, with the library that it runs if it has one."""
    description = f"Model.run, {library}" if library else "Model.run"
    return Contender(
        __version__, "int8", np.ascontiguousarray, lambda n: iter([Way(description, n, model.run)])
    )


def _tflite(module_name: str, bundle: Bundle) -> Contender:
    module = importlib.import_module(module_name)
    api = getattr(module, "lite", module)
    resolvers = getattr(api, "experimental", api).OpResolverType
    kernels = {"default": resolvers.AUTO, "built-in": resolvers.BUILTIN_WITHOUT_DEFAULT_DELEGATES}
    content = bundle.file(TFLITE).read_bytes()

    def way(kind: str, epochs: int) -> Way:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # TensorFlow's advice to move to LiteRT
            interpreter = api.Interpreter(
                model_content=content, num_threads=1, experimental_op_resolver_type=kernels[kind]
            )
        (source,), (result,) = interpreter.get_input_details(), interpreter.get_output_details()
        if epochs > 1:
            interpreter.resize_tensor_input(source["index"], [epochs, *source["shape"][1:]])
        interpreter.allocate_tensors()
        set_tensor, invoke, get = interpreter.set_tensor, interpreter.invoke, interpreter.get_tensor
        source, result = source["index"], result["index"]

        def call(x: np.ndarray) -> np.ndarray:
            set_tensor(source, x)
            invoke()
            return get(result)

        return Way(f"{kind} kernels", epochs, call)

    def ways(epochs: int) -> Iterator[Way]:
        for kind in kernels:
            yield way(kind, 1)
            for size in set(part_sizes(epochs)) - {1}:
                try:
                    yield way(kind, size)
                except (RuntimeError, ValueError):
                    break  # one of this graph's operators is fixed to a single epoch

    def arrange(epochs: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(epochs.transpose(0, 2, 1)[:, None])

    package = importlib.import_module(module_name.partition(".")[0])
    return Contender(package.__version__, "int8", arrange, ways)


def _onnx(file: str, bundle: Bundle) -> Contender:
    onnxruntime = import_onnxruntime()
    session = onnx_session(bundle, file)
    shape = (len(bundle.front_end.channels), bundle.front_end.samples)

    def bound(epochs: int) -> Way:
        source, result = np.empty((epochs, *shape), np.float32), np.empty((epochs, 1), np.float32)
        binding = session.io_binding()
        binding.bind_input("epochs", "cpu", 0, np.float32, source.shape, source.ctypes.data)
        binding.bind_output("logit", "cpu", 0, np.float32, result.shape, result.ctypes.data)

        def call(x: np.ndarray) -> np.ndarray:
            source[...] = x
            session.run_with_iobinding(binding)
            return result.copy()

        return Way("bound buffers", epochs, call)

    def ways(epochs: int) -> Iterator[Way]:
        for size in part_sizes(epochs):
            yield Way("run", size, lambda x: session.run(["logit"], {"epochs": x})[0])
            yield bound(size)

    precision = "int8" if file == INT8_ONNX else "float32"
    arrange = partial(to_float, bundle)
    return Contender(onnxruntime.__version__, precision, arrange, ways, real_logits=True)
