"""All that export needs from training, and the files in which a bundle keeps it for `--from`."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from torch import nn

from p300edge.data.recording import Flashes, MarkerMap, Recording
from p300edge.measure.held_out import HeldOut
from p300edge.report.responses import Responses
from p300edge.runtime.bundle import Layout
from p300edge.runtime.codec import decode
from p300edge.runtime.errors import P300EdgeError
from p300edge.train.checkpoint import Checkpoint, load_checkpoint, save_checkpoint

# These two hold excerpts of the wearer's EEG. The bundle's format version covers them.
TRAINING_FILE = "training.npz"
ESTIMATE_FOLDER = "estimate"


@dataclass(frozen=True, eq=False, kw_only=True)
class FloatDetector:
    """A float detector with the evidence about it.

    Attributes:
        inputs: int8 training epochs, for quantization.
        held_out: None if the model was fitted on everything, or there were no labels.
        estimate: For a model fitted on everything, the same recipe with a block held out.
        inferred: What was inferred in place of labels, if they were. It holds the wearer's words.
        quality, warnings: Of the calibration's channels, and of its recordings.
    """

    checkpoint: Checkpoint
    inputs: np.ndarray
    held_out: HeldOut | None
    estimate: FloatDetector | None = None
    responses: Responses | None
    quality: list[dict[str, Any]]
    markers: MarkerMap
    layout: Layout
    warnings: list[str]
    provenance: dict[str, Any]
    inferred: dict[str, Any] | None = None


def save_detector(detector: FloatDetector, folder: Path) -> None:
    """Writes the checkpoint and the evidence into a bundle's folder."""
    save_checkpoint(detector.checkpoint, folder)
    header: dict[str, Any] = {
        "quality": detector.quality,
        "markers": astuple(detector.markers),
        "layout": detector.layout,
        "warnings": detector.warnings,
        "provenance": detector.provenance,
        "inferred": detector.inferred,
    }
    arrays: dict[str, Any] = {"inputs": detector.inputs}
    if detector.responses is not None:
        arrays["responses"] = np.array(astuple(detector.responses))
    if (held := detector.held_out) is not None:
        header["source"] = held.source
        header["runs"] = [(len(run.flashes), run.layout) for run in held.runs]
        arrays["flashes"] = np.hstack([np.array(astuple(run.flashes)) for run in held.runs])
        arrays |= {"levels": held.levels, "lengths": held.lengths}
        optional = {"teacher_scores": held.teacher_scores, "flags": held.flags}
        arrays |= {name: values for name, values in optional.items() if values is not None}
    text = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez_compressed(folder / TRAINING_FILE, header=text, **arrays)
    if detector.estimate is not None:
        save_detector(detector.estimate, folder / ESTIMATE_FOLDER)


def load_detector(folder: Path, build: Callable[[int, int], nn.Module] | None) -> FloatDetector:
    """What `save_detector` wrote. `build` makes the module again if it is the user's own."""
    checkpoint, path = load_checkpoint(folder, build), folder / TRAINING_FILE
    if not path.is_file():
        raise P300EdgeError(f"{path} is missing; give --from a recording to continue with")
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        header, inputs = json.loads(arrays["header"].tobytes()), arrays["inputs"]
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise P300EdgeError(f"{path} is damaged; copy it again, or train again") from error
    estimate = folder / ESTIMATE_FOLDER
    return FloatDetector(
        checkpoint=checkpoint,
        inputs=inputs,
        held_out=_held_out(checkpoint, header, arrays) if "source" in header else None,
        estimate=load_detector(estimate, build) if estimate.is_dir() else None,
        responses=Responses(*arrays["responses"]) if "responses" in arrays else None,
        quality=header["quality"],
        markers=MarkerMap(*decode(header["markers"])),
        layout=decode(header["layout"]),
        warnings=header["warnings"],
        provenance=header["provenance"],
        inferred=header.get("inferred"),
    )


def _held_out(checkpoint: Checkpoint, header: Any, arrays: dict[str, np.ndarray]) -> HeldOut:
    front_end = checkpoint.front_end
    counts, layouts = zip(*header["runs"], strict=True)
    columns = np.split(arrays["flashes"], np.cumsum(counts)[:-1], axis=1)
    runs = (
        Recording(
            name=header["source"],
            signal_uv=np.zeros((0, len(front_end.channels))),
            rate_hz=front_end.rate_hz,
            channels=front_end.channels,
            flashes=Flashes(*flashes),
            epoch_samples=None if front_end.band_hz else front_end.samples,
            layout=decode(layout),
        )
        for flashes, layout in zip(columns, layouts, strict=True)
    )
    optional = arrays.get("teacher_scores"), arrays.get("flags")
    return HeldOut(header["source"], tuple(runs), arrays["levels"], arrays["lengths"], *optional)
