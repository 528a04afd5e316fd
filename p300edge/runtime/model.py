"""Scores epochs with a bundle's model."""

from __future__ import annotations

import os

import numpy as np

from p300edge.runtime.bundle import Bundle
from p300edge.runtime.engines import open_engine
from p300edge.runtime.errors import P300EdgeError

_INT8 = np.dtype(np.int8)


class Model:
    """A bundle's network alone, for epochs that its front end has already filtered, scaled and cut.

    To go from the raw signal, use `Detector`. A bundle from `export_trained` takes epochs in its
    module's own units, unless that export noted otherwise.

    Args:
        bundle: An open bundle.
        engine: "numpy" and "c" give the device's logits exactly, as does "tflm" (TFLite Micro).
            "tflite" and "onnx" round in their own ways. "float" runs the model before quantization.

    Attributes:
        input_shape: Of one epoch: (channels, samples).

    Raises:
        P300EdgeError: If the engine is unknown, is not installed, or cannot run this bundle.
    """

    def __init__(self, bundle: Bundle, engine: str = "numpy") -> None:
        self._bundle = bundle
        self._engine = open_engine(bundle, engine)
        self._is_float = engine == "float"
        self.input_shape = (len(bundle.front_end.channels), bundle.front_end.samples)
        self._one_epoch = (1, *self.input_shape)

    @classmethod
    def load(cls, path: str | os.PathLike[str], engine: str = "numpy") -> Model:
        """Open a bundle's model.

        Args:
            path: The bundle's folder.
            engine: As for `Model`. "c" runs a library from the bundle, so use it only on bundles
                that you trust.

        Raises:
            P300EdgeError: If the bundle is missing or damaged, or the engine cannot run it.
        """
        return cls(Bundle.open(path), engine)

    def quantize(self, epochs: np.ndarray) -> np.ndarray:
        """Round epochs to the network's input.

        Args:
            epochs: Floats (n, channels, samples), as the front end leaves them.

        Returns:
            int8 (n, channels, samples).

        Raises:
            P300EdgeError: If they have another shape, or are not finite.
        """
        steps = self._floats(epochs) / np.float32(self._bundle.front_end.scale)
        return np.clip(np.rint(steps), -128, 127).astype(np.int8)

    def run(self, epochs: np.ndarray) -> np.ndarray:
        """Run the network.

        Args:
            epochs: int8 (n, channels, samples), as `quantize` gives them.

        Returns:
            int8 logits (n,), higher for a target; from the float engine, float32 logits.

        Raises:
            P300EdgeError: If the epochs have another shape or type.
        """
        # The checks are ordered for speed: a small model takes less time than they do.
        if type(epochs) is not np.ndarray or epochs.shape != self._one_epoch:
            epochs = self._shaped(epochs)
        if epochs.dtype is not _INT8 and epochs.dtype != _INT8:
            raise P300EdgeError(f"run() takes int8, not {epochs.dtype}; call quantize() first")
        if self._is_float:
            return self._engine(epochs * np.float32(self._bundle.front_end.scale))
        return self._engine(epochs)

    def predict(self, epochs: np.ndarray) -> np.ndarray:
        """Quantize, run and calibrate.

        Args:
            epochs: Floats (n, channels, samples), as the front end leaves them.

        Returns:
            The probability that each flash was a target, (n,).

        Raises:
            P300EdgeError: If the epochs have another shape, or are not finite.
        """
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
