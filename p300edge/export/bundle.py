"""Writes a bundle's model files and its manifest. `runtime/bundle.py` reads them."""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.export.c import write_c
from p300edge.export.onnx import onnx_model
from p300edge.export.tflite import tflite_model
from p300edge.runtime import bundle as names
from p300edge.runtime.bundle import Bundle, manifest_checksum
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.codec import encode
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.graph import Graph
from p300edge.runtime.reference import ReferenceEngine

_SELF_TEST_EPOCHS = 16


def write_int8_files(
    folder: Path, front_end: FrontEnd, graph: Graph, calibration: Calibration, prefix: str
) -> None:
    """Every form of the integer graph, and vectors to test them with."""
    (folder / names.TFLITE).write_bytes(tflite_model(graph))
    (folder / names.INT8_ONNX).write_bytes(onnx_model(graph))
    write_c(folder, front_end, graph, calibration, prefix)
    # Noise, from faint to saturating, so that a bundle on a device need hold none of the EEG.
    spread = np.geomspace(8, 128, _SELF_TEST_EPOCHS)[:, None, None]
    noise = np.random.default_rng(0).normal(0, spread, (len(spread), *graph.input_shape))
    epochs = np.clip(np.rint(noise), -128, 127).astype(np.int8)
    np.savez(folder / names.SELF_TEST, epochs=epochs, logits=ReferenceEngine(graph)(epochs))


def write_manifest(
    folder: Path,
    *,
    model: str,
    front_end: FrontEnd,
    graph: Graph | None,
    calibration: Calibration,
    prefix: str,
    figures: Mapping[str, Any],
    provenance: Mapping[str, Any],
    target_markers: tuple[str, ...] = (),
    nontarget_markers: tuple[str, ...] = (),
    layout: names.Layout = (),
) -> Bundle:
    """Lists every file that is in the folder now."""
    files = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*"))}
    manifest = {
        "format": names.FORMAT,
        "format_version": names.FORMAT_VERSION,
        "model": model,
        "figures": figures,
        "provenance": provenance,
        "target_markers": encode(target_markers),
        "nontarget_markers": encode(nontarget_markers),
        "prefix": prefix,
        "checksums": {
            name: zlib.crc32(path.read_bytes())
            for name, path in files.items()
            if path.is_file() and name != names.MANIFEST
        },
        "calibration": encode(calibration),
        "front_end": encode(front_end),
        "graph": encode(graph),
        "layout": encode(layout),
    }
    manifest["checksum"] = manifest_checksum(manifest)
    (folder / names.MANIFEST).write_text(json.dumps(manifest, indent=1, allow_nan=False) + "\n")
    return Bundle.open(folder)


def bundle_files(folder: Path) -> set[str]:
    """The files that a bundle's manifest claims; none if the folder is not a bundle."""
    try:
        manifest = json.loads((folder / names.MANIFEST).read_bytes())
        if manifest["format"] == names.FORMAT:
            return {names.MANIFEST, *manifest["checksums"]}
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return set()
