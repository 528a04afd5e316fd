"""A digest of the code that can change a result, and of nothing else."""

from __future__ import annotations

import ast
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_ENTRY = "p300edge.evaluate.figures"  # it imports all that fits, scores and measures
_LIBRARIES = ("numpy", "scipy", "scikit-learn", "pyriemann", "torch")
_C_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)


@cache
def code_version() -> str:
    """Of the source behind a figure, so that an edit counts, and of the libraries' versions."""
    parts = [*map(version, _LIBRARIES), source_digest(_ROOT, _ENTRY)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def source_digest(root: Path, module: str) -> str:
    """Of a module, of all under `root` that it imports in turn, and of the C beside those.

    Comments, docstrings and layout do not count. Nor do the readers: a key holds what they read.
    """
    code: dict[Path, str] = {}
    waiting = [module]
    while waiting:
        base = root.joinpath(*waiting.pop().split("."))
        for path in (base.with_suffix(".py"), base / "__init__.py"):
            if path not in code and path.is_file():
                tree = ast.parse(path.read_bytes())
                waiting += (name for name in _imports(tree) if name.startswith("p300edge."))
                code[path] = ast.dump(_WithoutDocstrings().visit(tree))
    for folder in {path.parent for path in code}:
        for path in folder.glob("*.[ch]"):
            code[path] = " ".join(_C_COMMENT.sub(" ", path.read_text("utf-8")).split())
    return hashlib.sha256(repr(sorted(code.values())).encode()).hexdigest()


def _imports(tree: ast.Module) -> Iterator[str]:
    """Each name that may be an imported module's, also from within a function."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


class _WithoutDocstrings(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node
