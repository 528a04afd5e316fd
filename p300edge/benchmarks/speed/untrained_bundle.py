"""Bundles with random weights, for measuring cost without training."""

from __future__ import annotations

from pathlib import Path

from p300edge.export.bundle import write_int8_files, write_manifest
from p300edge.export.onnx import onnx_model
from p300edge.quantize.macs import published_macs
from p300edge.quantize.untrained import noise_front_end, untrained
from p300edge.runtime.bundle import FLOAT_ONNX, Bundle
from p300edge.runtime.calibration import Calibration
from p300edge.train.checkpoint import Checkpoint, save_checkpoint

CALIBRATION = Calibration(slope=1.0, offset=0.0, target_rate=1 / 6)


def untrained_bundle(folder: Path, model: str, channels: int, samples: int) -> Bundle:
    """The model files that `export --int8 --recipe paper` writes for epochs of this shape."""
    module, quantized = untrained(model, channels, samples)
    graph, front_end = quantized.graph, noise_front_end(channels, samples)
    save_checkpoint(Checkpoint(model, {}, "paper", module, front_end, CALIBRATION), folder)
    write_int8_files(folder, quantized.front_end, graph, CALIBRATION, "p300")
    (folder / FLOAT_ONNX).write_bytes(onnx_model(quantized.network))
    return write_manifest(
        folder,
        model=model,
        front_end=quantized.front_end,
        graph=graph,
        calibration=CALIBRATION,
        prefix="p300",
        figures={"macs": published_macs(module, graph.input_shape)},
        provenance={},
    )
