"""The C back end: a bundle's `weights.bin`, `c/` and `lib/`. `docs/c.md` describes them."""

from __future__ import annotations

from pathlib import Path

from p300edge.export.c.libraries import build_libraries
from p300edge.export.c.sources import write_sources
from p300edge.export.c.text import check_prefix
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.graph import Graph

__all__ = ["check_prefix", "write_c", "write_sources"]


def write_c(
    folder: Path, front_end: FrontEnd, graph: Graph, calibration: Calibration, prefix: str = "p300"
) -> None:
    """Writes the blob, the C and the libraries of the `c` engine into a bundle's folder."""
    write_sources(folder, front_end, graph, calibration, prefix)
    build_libraries(folder, prefix)
