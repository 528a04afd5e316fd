"""Lets commands share a group of flags, which Typer would have each of them spell out."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection
from inspect import Parameter, Signature, signature
from types import SimpleNamespace
from typing import Any, get_type_hints

Function = Callable[..., Any]


def with_flags(**groups: Function) -> Callable[[Function], Function]:
    """Put each group's flags in the place of the parameter of its name, which gets its result.

    A group is a function whose parameters are flags, as a command's are.
    """

    def decorate(function: Function) -> Function:
        members = {name: _flags(group, ()) for name, group in groups.items()}
        own = _flags(function, groups)

        @functools.wraps(function)
        def command(**given: Any) -> Any:
            for name, flags in members.items():
                given[name] = groups[name](**{flag: given.pop(flag) for flag in flags})
            return function(**given)

        flat = [
            flag
            for name in signature(function).parameters
            for flag in (members[name].values() if name in members else [own[name]])
        ]
        command.__signature__ = Signature(flat)  # type: ignore[attr-defined]
        command.__annotations__ = {flag.name: flag.annotation for flag in flat}
        return command

    return decorate


def _flags(function: Function, left_out: Collection[str]) -> dict[str, Parameter]:
    """The types of a group's result are not evaluated: they are imported only once it runs."""
    flags = {n: flag for n, flag in signature(function).parameters.items() if n not in left_out}
    written = SimpleNamespace(__annotations__={n: flag.annotation for n, flag in flags.items()})
    types = get_type_hints(written, function.__globals__, include_extras=True)
    return {
        name: flag.replace(kind=Parameter.KEYWORD_ONLY, annotation=types[name])
        for name, flag in flags.items()
    }
