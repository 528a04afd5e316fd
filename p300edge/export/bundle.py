"""Writes a bundle's model files and its manifest. `runtime/bundle.py` reads them."""

from __future__ import annotations

import json
import shutil
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.export.c import write_c, write_sources
from p300edge.export.onnx import onnx_model
from p300edge.export.tflite import tflite_model
from p300edge.runtime import bundle as names
from p300edge.runtime.bundle import Bundle, manifest_checksum
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.codec import encode
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import MAX_DELAY_S, FrontEnd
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


def file_checksums(folder: Path) -> dict[str, int]:
    """The CRC-32 of every file that is in a bundle's folder now, by its path within it."""
    files = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*"))}
    return {
        name: zlib.crc32(path.read_bytes())
        for name, path in files.items()
        if path.is_file() and name != names.MANIFEST
    }


def save_manifest(bundle: Bundle) -> Bundle:
    """Writes the bundle's manifest, with checksums taken afresh, and returns what then opens."""
    manifest = {
        "format": names.FORMAT,
        "format_version": names.FORMAT_VERSION,
        "model": bundle.model,
        "figures": bundle.figures,
        "provenance": bundle.provenance,
        "target_markers": encode(bundle.target_markers),
        "nontarget_markers": encode(bundle.nontarget_markers),
        "prefix": bundle.prefix,
        "checksums": file_checksums(bundle.path),
        "calibration": encode(bundle.calibration),
        "front_end": encode(bundle.front_end),
        "graph": encode(bundle.graph),
        "layout": encode(bundle.layout),
    }
    manifest["checksum"] = manifest_checksum(manifest)
    text = json.dumps(manifest, indent=1, allow_nan=False) + "\n"
    (bundle.path / names.MANIFEST).write_text(text, encoding="utf-8", newline="\n")
    return Bundle.open(bundle.path)


def write_manifest(folder: Path, **fields: Any) -> Bundle:
    """`save_manifest` of a `Bundle` with these fields."""
    return save_manifest(Bundle(path=folder, **fields))


def copy_with_delay(bundle: Bundle, delay_samples: int, folder: Path) -> Bundle:
    """Fills an empty folder with the bundle, but with this delay in place of its own.

    The report and the figures stay those of the calibration.
    """
    front_end = replace(bundle.front_end, delay_samples=delay_samples)
    if front_end.band_hz is None:
        raise P300EdgeError(
            f"{bundle.path} was made from ready-made epochs, which have no markers to delay; "
            "export from a continuous recording"
        )
    if abs(delay_samples) > front_end.samples_in(MAX_DELAY_S):
        raise P300EdgeError(
            f"a bundle carries a delay of at most {MAX_DELAY_S:g} s, "
            f"not {front_end.delay_s:.3f} s; mark the flashes nearer to when they appear"
        )
    for name in bundle.checksums:
        if (bundle.path / name).is_file():  # the excerpts of EEG may have been deleted
            target = folder / name
            if folder.resolve() not in target.resolve().parents:
                raise P300EdgeError(f"{bundle.path} lists a file outside it; export it again")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(bundle.file(name), target)
    if bundle.graph is not None and front_end.safeguarded:
        write_sources(folder, front_end, bundle.graph, bundle.calibration, bundle.prefix)
    return save_manifest(replace(bundle, path=folder, front_end=front_end))


def delay_note(bundle: Bundle) -> str | None:
    """What to tell the user if the bundle has a delay that its weights cannot carry."""
    front_end = bundle.front_end
    if front_end.safeguarded or not front_end.delay_samples or bundle.graph is None:
        return None
    return (
        f"{names.WEIGHTS} stays in format 1, which flashed boards accept but which has no place "
        "for a delay: Python applies it, and a board that marks its own flashes must add "
        f"{front_end.delay_samples} samples to each onset, or be reflashed after "
        "`export --from BUNDLE RECORDING --upgrade` and `align`"
    )


def bundle_files(folder: Path) -> set[str]:
    """The files that a bundle's manifest claims; none if the folder is not a bundle."""
    try:
        manifest = json.loads((folder / names.MANIFEST).read_bytes())
        if manifest["format"] == names.FORMAT:
            return {names.MANIFEST, *manifest["checksums"]}
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return set()
