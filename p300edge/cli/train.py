"""`p300edge train`: `export` without its int8 flags."""

from __future__ import annotations

import inspect
from typing import Any

from p300edge.cli.export import export


def train(**arguments: Any) -> None:
    """Train a float checkpoint, for `export --from` to continue."""
    export(**arguments)


_signature = inspect.signature(export, eval_str=True)
_kept = [p for p in _signature.parameters.values() if p.name not in ("int8", "ptq", "prefix")]
train.__signature__ = _signature.replace(parameters=_kept)  # type: ignore[attr-defined]
