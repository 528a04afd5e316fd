"""Writes `weights.bin` and `c/`: the templates filled in, beside the kernels that they call."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from p300edge import runtime
from p300edge.export.c import blob
from p300edge.export.c.arena import Arena, plan_arena
from p300edge.export.c.lowering import lower
from p300edge.export.c.step import Step, View
from p300edge.export.c.text import c_comment, c_string, check_prefix
from p300edge.export.c_stream import write_stream
from p300edge.runtime.bundle import C_FOLDER, WEIGHTS
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.frontend import COUNTS_PER_UV, FrontEnd
from p300edge.runtime.graph import Graph

_HERE = Path(__file__).parent
_FILES = {
    "api.h": "{}.h",
    "model.c": "{}_model.c",
    "frontend.c": "{}_frontend.c",
    "check.c": "{}_check.c",
    "weights.c": "{}_weights.c",
}


def write_sources(
    folder: Path, front_end: FrontEnd, graph: Graph, calibration: Calibration, prefix: str = "p300"
) -> None:
    """Writes the blob and the C into a bundle's folder, with `prefix` before every public name."""
    check_prefix(prefix)
    if graph.input_shape != (len(front_end.channels), front_end.samples):
        raise ValueError(f"the front end does not give the graph's {tuple(graph.input_shape)}")
    steps, logit = lower(graph)
    x = View(0, graph.input_shape)
    arena = plan_arena(steps, x, logit)
    members = blob.blob_members(front_end, graph, calibration, steps)
    kernels = sorted({step.kernel for step in steps})
    facts = {
        **{"p": prefix, "P": prefix.upper(), "front_end": front_end, "graph": graph},
        **{"steps": steps, "kernels": kernels, "arguments": list(_arguments(steps, arena))},
        **{"arena": arena, "input": x, "logit": logit, "members": members, "blob": blob},
        "counts_per_uv": COUNTS_PER_UV,
    }
    sources = folder / C_FOLDER
    (sources / "kernels").mkdir(parents=True, exist_ok=True)
    (folder / WEIGHTS).write_bytes(blob.to_bytes(members))
    for template, name in _FILES.items():
        text = _TEMPLATES.get_template(template + ".j2").render(facts)
        (sources / name.format(prefix)).write_bytes(text.encode())
    headers = _with_includes(
        _HERE / "kernels" / f"{kernel}.h" for kernel in (*kernels, "common", "crc")
    )
    for header in (*headers, Path(runtime.__file__).with_name("frontend.h")):
        (sources / "kernels" / header.name).write_bytes(header.read_bytes())
    write_stream(sources, front_end, prefix)


def _arguments(steps: Sequence[Step], arena: Arena) -> Iterator[list[str]]:
    """Of each step's kernel, after its layer."""
    words = 0
    for i, step in enumerate(steps):
        places = [arena.address(view) for view in (*step.inputs, step.output)]
        places += [arena.scratch[i]] if i in arena.scratch else []
        arguments = [f"arena + {place}" for place in places]
        if step.weight is not None:
            arguments.append(f"weights->weight{i}")
        if len(step.rescale):
            arguments.append(f"&weights->rescale[{words}]")
        if step.kernel != "copy":
            arguments.append("NULL" if step.table is None else f"weights->table{i}")
        words += step.rescale.size
        yield arguments


def _with_includes(headers: Iterable[Path]) -> set[Path]:
    found = set(headers)
    for header in tuple(found):
        names = re.findall(r'#include "(.+)"', header.read_text("utf-8"))
        found |= _with_includes(header.with_name(name) for name in names)
    return found


def _initialiser(value: Any) -> str:
    if isinstance(value, dict):
        fields = (f".{name}\0=\0{_initialiser(field)}" for name, field in value.items())
        return "{" + ", ".join(fields) + "}"
    if np.ndim(value):
        return "{" + ", ".join(map(str, np.ravel(value).tolist())) + "}"
    return str(int(value))


def _wrap(text: str, indent: int) -> str:
    """Breaks at spaces. A NUL stands for a space that must not break."""
    margin = " " * indent
    lines = textwrap.wrap(
        text, 100, subsequent_indent=margin, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace("\0", " ")


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_HERE / "templates"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters |= {
    "c_string": c_string,
    "c_comment": c_comment,
    "initialiser": _initialiser,
    "unbroken": lambda text: text.replace(" ", "\0"),
    "wrap": _wrap,
}
