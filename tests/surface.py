"""Lists what programs can depend on: commands and flags, Python names and arguments, C names."""

import dataclasses
import inspect
import re

import typer.main

from p300edge import pipeline, runtime
from p300edge.cli.app import app


def command_line():
    """For each command, its arguments in order, and how many values each flag takes."""
    return {
        name: {
            flag if flag.startswith("-") else f"argument {position}": (
                0 if getattr(parameter, "is_flag", False) else parameter.nargs
            )
            for position, parameter in enumerate(command.params)
            for flag in parameter.opts
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def arguments(function):
    """Each argument's position, or None if it is keyword-only, and its default if that is plain."""
    found = {}
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        plain = isinstance(p.default, bool | int | float | str | tuple | None)
        default = "required" if p.default is p.empty else repr(p.default) if plain else "optional"
        found[p.name] = [position if p.kind <= p.POSITIONAL_OR_KEYWORD else None, default]
    return found


def members(name, value):
    """A function's or class's arguments, and those of a class's methods; fields have none."""
    if isinstance(value, type) and issubclass(value, Exception):
        return {name: {}}
    found = {name: arguments(value)}
    if isinstance(value, type):
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        own = {key for c in value.__mro__ if "p300edge" in c.__module__ for key in vars(c)}
        for key in sorted(own | {field.name for field in fields}):
            if not key.startswith("_") and not key.endswith("_request"):
                member = getattr(value, key, None)
                found[f"{name}.{key}"] = arguments(member) if inspect.isroutine(member) else {}
    return found


def python_api():
    return {
        key: value
        for package in (runtime, pipeline)
        for name in package.__all__
        for key, value in members(f"{package.__name__}.{name}", getattr(package, name)).items()
    }


def c_names(folder):
    """Every function, type and macro of a folder's headers, but for guards and helpers."""
    text = "".join(path.read_text("utf-8") for path in sorted(folder.glob("*.h")))
    text = re.sub(r"/\*.*?\*/|//[^\n]*", "", text, flags=re.S)
    names = set(re.findall(r"\b(?:p300|P300)_\w+", text))
    return sorted(name for name in names if not re.search(r"_H$|_INCLUDED|_SIZED", name))
