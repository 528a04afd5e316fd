"""Writes reference.md from the docstrings of the public Python API: `make docs`."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from p300edge import pipeline, runtime

PAGE = Path(__file__).with_name("reference.md")
_HEAD = """# Python reference

<!-- Written by build_reference.py from the docstrings. Edit those, then run `make docs`. -->

[Training and scoring](python.md) and the [runtime](runtime.md) show these in use. Bad input raises
`P300EdgeError`, a `ValueError`.
"""
# Members that other folders need, but that programs may not rely on.
_INTERNAL = {
    "Bundle": ("file", "int8_graph"),
    "Detector": ("logits_at",),
    "Link": ("ask", "despite_resets", "load", "ticks", "time_epoch"),
    "Protocol": ("splits",),
    "Recording": ("crop", "epoch_start_s", "with_flashes"),
}
_SECTION = re.compile(
    r"^(Args|Attributes|Returns|Yields|Raises):\n((?:(?: {4}.*)?(?:\n|$))*)", re.M
)


def public_objects(package: Any) -> dict[str, Any]:
    """A package's declared names, then the project's own classes that its functions return."""
    found = {name: getattr(package, name) for name in sorted(package.__all__, key=str.lower)}
    for function in filter(inspect.isfunction, [*found.values()]):
        function = inspect.unwrap(function)
        for word in re.findall(r"\w+", function.__annotations__.get("return", "")):
            result = function.__globals__.get(word)
            is_ours = inspect.isclass(result) and result.__module__.startswith("p300edge.")
            if is_ours and word not in runtime.__all__:
                found.setdefault(word, result)
    return found


def members(owner: Any) -> dict[str, Any]:
    """A class's own public methods and properties."""
    if not inspect.isclass(owner):
        return {}
    names = [name for name in vars(owner) if name not in _INTERNAL.get(owner.__name__, ())]
    found = {name: getattr(owner, name, None) for name in names if not name.startswith("_")}
    return {
        name: member
        for name, member in found.items()
        if isinstance(member, property)
        or (inspect.isroutine(member) and not name.endswith("_request"))  # scikit-learn adds those
    }


def entries(text: str) -> list[tuple[list[str], str]]:
    """From the body of a section to the names in each entry and what it says of them."""
    found = re.findall(r"^ {4}([\w*, ]+): ((?:.*)(?:\n {8}.*)*)", text, re.M)
    return [(names.replace("*", "").split(", "), " ".join(says.split())) for names, says in found]


def described_names(value: Any) -> set[str]:
    """The arguments and attributes that a docstring describes, in a section or in its text."""
    text = inspect.getdoc(value) or ""
    listed = {n for _, body in _SECTION.findall(text) for names, _ in entries(body) for n in names}
    return listed | set(re.findall(r"`(\w+)", text))


def _call(name: str, value: Any) -> str:
    if isinstance(value, property) or (inspect.isclass(value) and issubclass(value, Exception)):
        return name
    shown = []
    for p in inspect.signature(value).parameters.values():
        if p.kind is p.KEYWORD_ONLY and not any(part.startswith("*") for part in shown):
            shown.append("*")
        plain = isinstance(p.default, bool | int | float | str | tuple | None)
        default = "" if p.default is p.empty else f"={p.default!r}" if plain else "=..."
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        shown += [] if p.name == "self" else [f"{stars}{p.name}{default}"]
    return f"{name}({', '.join(shown)})"


def _markdown(value: Any) -> str:
    def section(match: re.Match[str]) -> str:
        title, body = match.groups()
        if title not in ("Args", "Attributes"):
            return f"**{title}** {' '.join(body.split())}\n\n"
        rows = (
            f"| `{'`, `'.join(names)}` | {says.replace('|', 'or')} |\n"
            for names, says in entries(body)
        )
        heading = "Argument" if title == "Args" else "Attribute"
        return f"| {heading} | Meaning |\n|---|---|\n{''.join(rows)}\n"

    return _SECTION.sub(section, inspect.getdoc(value) or "").strip()


def _parts() -> Iterator[str]:
    for package in (pipeline, runtime):
        yield f"## `{package.__name__}`"
        for name, value in public_objects(package).items():
            is_result = name not in package.__all__
            yield f"### `{name}`"
            yield from () if is_result else [f"`{_call(name, value)}`"]
            yield _markdown(value)
            for key, member in members(value).items():
                yield f"**`{_call(f'{name}.{key}', member)}`**  \n{_markdown(member)}"


def page() -> str:
    """The text of reference.md."""
    return "\n\n".join([_HEAD.strip(), *_parts()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
