"""Opens a bundle: the folder that `p300edge export` writes. It runs none of the bundle's code."""

from __future__ import annotations

import json
import os
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from p300edge.runtime.calibration import Calibration
from p300edge.runtime.codec import decode
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.graph import Graph
from p300edge.runtime.shell import quoted

FORMAT = "p300edge bundle"
FORMAT_VERSION = 2
MANIFEST = "manifest.json"
WEIGHTS = "weights.bin"
FLOAT_ONNX = "model.onnx"
INT8_ONNX = "model.int8.onnx"
TFLITE = "model.tflite"
SELF_TEST = "selftest.npz"
C_FOLDER = "c"

Layout = tuple[tuple[str, tuple[int, ...]], ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Bundle:
    """An exported detector: what the manifest of a bundle's folder holds.

    Get one from `Bundle.open` or `export_bundle`, and run it with `Detector` or `Model`.

    Attributes:
        path: The folder.
        model: The network's name.
        front_end: Its channels, rate, filter, scaling and window.
        graph: The integer network; None in a float bundle.
        calibration: From a logit to the probability of a target.
        prefix: Of the names in its C.
        target_markers, nontarget_markers: How the calibration's markers became labels.
        layout: For each symbol of the calibration's speller, the symbol and its flashes' codes.
        figures: The AUCs, sizes and warnings of the export, by the keys in `docs/bundle.md`.
        provenance: The recordings, settings and library versions that it came from.
        checksums: The CRC-32 of each file, by its path within the bundle.
    """

    path: Path
    model: str
    front_end: FrontEnd
    graph: Graph | None
    calibration: Calibration
    prefix: str
    target_markers: tuple[str, ...] = ()
    nontarget_markers: tuple[str, ...] = ()
    layout: Layout = ()
    figures: dict[str, Any] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, int] = field(default_factory=dict)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Bundle:
        """Reads a bundle's manifest, and verifies it and the weights.

        Args:
            path: A folder that `p300edge export` wrote, in this release or an earlier one.

        Raises:
            P300EdgeError: If it is no bundle, is damaged, or is from a newer release.
        """
        path = Path(path)
        manifest = _read_manifest(path)
        try:
            if manifest.pop("checksum") != manifest_checksum(manifest):
                raise ValueError("its checksum does not match")
            bundle = cls(
                path=path,
                model=manifest["model"],
                front_end=decode(manifest["front_end"]),
                graph=decode(manifest["graph"]),
                calibration=decode(manifest["calibration"]),
                prefix=manifest["prefix"],
                target_markers=decode(manifest["target_markers"]),
                nontarget_markers=decode(manifest["nontarget_markers"]),
                layout=decode(manifest["layout"]),
                figures=manifest["figures"],
                provenance=manifest["provenance"],
                checksums=manifest["checksums"],
            )
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise _damaged(path, f"{MANIFEST} is not valid ({error})") from error
        if bundle.graph is not None:
            bundle.file(WEIGHTS)
        return bundle

    def int8_graph(self) -> Graph:
        """The integer network. Raises `P300EdgeError` for a float bundle."""
        if self.graph is None:
            raise P300EdgeError(
                f"{self.path} holds only a float model; use the float engine, "
                f"or quantize it with: p300edge export --int8 --from {quoted(self.path)}"
            )
        return self.graph

    def file(self, name: str) -> Path:
        """The path of one of the bundle's files, once its checksum has been verified.

        Args:
            name: Its path within the bundle, such as "model.tflite".

        Raises:
            P300EdgeError: If it is missing or has changed.
        """
        path = self.path / name
        if name not in self.checksums or not path.is_file():
            raise _damaged(self.path, f"{name} is missing")
        if zlib.crc32(path.read_bytes()) != self.checksums[name]:
            raise _damaged(self.path, f"{name} does not match its checksum")
        return path


def manifest_checksum(manifest: dict[str, Any]) -> int:
    """A CRC-32 of the content, so that a change of line ends or indentation does no harm."""
    return zlib.crc32(json.dumps(manifest, sort_keys=True, separators=(",", ":")).encode())


def _read_manifest(path: Path) -> dict[str, Any]:
    if not (path / MANIFEST).is_file():
        cause = f"has no {MANIFEST}" if path.exists() else "does not exist"
        raise P300EdgeError(f"{path} {cause}; give a bundle folder that `p300edge export` wrote")
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
    except (ValueError, RecursionError) as error:
        raise _damaged(path, f"{MANIFEST} is not JSON ({error})") from error
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if not isinstance(version, int) or manifest.get("format") != FORMAT:
        raise _damaged(path, f"{MANIFEST} names no p300edge format version")
    if version > FORMAT_VERSION:
        raise P300EdgeError(
            f"{path} is from a newer version of p300edge (format version {version}; "
            f"this one reads up to {FORMAT_VERSION}); upgrade p300edge"
        )
    return manifest


def _damaged(path: Path, cause: str) -> P300EdgeError:
    return P300EdgeError(f"the bundle {path} is damaged: {cause}; copy or export it again")
