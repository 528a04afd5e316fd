"""The `p300edge` command."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
from typing import Annotated, NoReturn

import typer

from p300edge import __version__
from p300edge.runtime.errors import P300EdgeError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in (
    "export",
    "train",
    "score",
    "bench",
    "inspect",
    "evaluate",
    "stream",
    "firmware",
    "models",
):
    if importlib.util.find_spec(f"p300edge.cli.{_name}"):
        try:
            app.command(_name)(getattr(importlib.import_module(f"p300edge.cli.{_name}"), _name))
        except ImportError as _error:
            print(_error, file=sys.stderr)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"p300edge {__version__}")
        raise typer.Exit


@app.callback()
def _p300edge(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """From an EEG calibration recording to a verified int8 P300 detector for wearables."""


def main(arguments: list[str] | None = None) -> NoReturn:
    """Runs a command. A fault that the user can mend ends in one line and a non-zero status."""
    try:
        app(arguments, prog_name="p300edge")
    except P300EdgeError as error:
        _fail(str(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    sys.exit(0)


def _fail(message: str) -> NoReturn:
    print("error:", " ".join(message.splitlines()), file=sys.stderr)
    sys.exit(1)
