"""Scores epochs with a bundle's model."""

from __future__ import annotations

import os

import numpy as np

from p300edge.runtime.bundle import Bundle
from p300edge.runtime.engines import open_engine
from p300edge.runtime.errors import P300EdgeError

_INT8 = np.dtype(np.int8)


class Model:
    """A detector for epochs that the front end has already filtered, scaled and cut."""

    def __init__(self, bundle: Bundle, engine: str = "numpy") -> None:
        self._bundle = bundle
        self._engine = open_engine(bundle, engine)
        self._is_float = engine == "float"
        self.input_shape = (len(bundle.front_end.channels), bundle.front_end.samples)
        self._one_epoch = (1, *self.input_shape)

    @classmethod
    def load(cls, path: str | os.PathLike[str], engine: str = "numpy") -> Model:
        """Opens a bundle with the engine numpy, c, onnx, tflite, tflm or float.

        The `c` engine runs a library from the bundle, so use it only on bundles that you trust.
        """
        return cls(Bundle.open(path), engine)

    def quantize(self, epochs: np.ndarray) -> np.ndarray:
        """Float epochs (n, channels, samples), as the front end leaves them -> int8."""
        steps = self._floats(epochs) / np.float32(self._bundle.front_end.scale)
        return np.clip(np.rint(steps), -128, 127).astype(np.int8)

    def run(self, epochs: np.ndarray) -> np.ndarray:
        """int8 (n, channels, samples) -> int8 logits (n,); real logits from the float engine."""
        # The checks are ordered for speed: a small model takes less time than they do.
        if type(epochs) is not np.ndarray or epochs.shape != self._one_epoch:
            epochs = self._shaped(epochs)
        if epochs.dtype is not _INT8 and epochs.dtype != _INT8:
            raise P300EdgeError(f"run() takes int8, not {epochs.dtype}; call quantize() first")
        if self._is_float:
            return self._engine(epochs * np.float32(self._bundle.front_end.scale))
        return self._engine(epochs)

    def predict(self, epochs: np.ndarray) -> np.ndarray:
        """Float epochs, as the front end leaves them -> the probability of a target (n,)."""
        if self._is_float:
            return self._bundle.calibration.probability(self._engine(self._floats(epochs)))
        logits = self.run(self.quantize(epochs)) * self._bundle.int8_graph().scales[-1]
        return self._bundle.calibration.probability(logits)

    def _floats(self, epochs: np.ndarray) -> np.ndarray:
        epochs = self._shaped(epochs).astype(np.float32)
        if not np.isfinite(epochs).all():
            raise P300EdgeError("the epochs hold NaN or infinity; drop or mend those epochs")
        return epochs

    def _shaped(self, epochs: np.ndarray) -> np.ndarray:
        epochs = np.asarray(epochs)
        if epochs.shape[1:] != self.input_shape:
            channels, samples = self.input_shape
            raise P300EdgeError(
                f"the epochs have shape {epochs.shape}; give (n, {channels}, {samples}): "
                "epochs, channels, samples"
            )
        return epochs
