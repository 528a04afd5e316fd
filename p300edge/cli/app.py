"""The `p300edge` command."""

from __future__ import annotations

import errno
import glob
import io
import os
import sys
from typing import Annotated, NoReturn

import typer

from p300edge import __version__
from p300edge.cli.align import align
from p300edge.cli.bench import bench
from p300edge.cli.evaluate import evaluate
from p300edge.cli.export import export
from p300edge.cli.firmware import firmware
from p300edge.cli.inspect import inspect
from p300edge.cli.models import models
from p300edge.cli.record import record
from p300edge.cli.score import score
from p300edge.cli.simulate import simulate
from p300edge.cli.spell import spell
from p300edge.cli.stream import stream
from p300edge.cli.train import train
from p300edge.runtime.errors import P300EdgeError

_TEXT_FLAGS = ("--target", "--nontarget", "--channels", "--matrix", "--items", "--text")

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = (
    spell,
    record,
    simulate,
    inspect,
    export,
    train,
    score,
    align,
    stream,
    bench,
    firmware,
    evaluate,
    models,
)
for command in _COMMANDS:
    app.command()(command)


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
    on_windows = sys.platform == "win32"
    if arguments is None:
        arguments = _expand_wildcards(sys.argv[1:]) if on_windows else sys.argv[1:]
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Windows would write a redirected CSV in its legacy code page.
        encoding = "utf-8" if on_windows and not sys.stdout.isatty() else None
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        status = app(arguments or ["--help"], prog_name="p300edge", standalone_mode=False)
        sys.stdout.flush()
    except P300EdgeError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory; use fewer recordings or channels, or a smaller model")
    except OSError as error:
        _discard_output()
        closed_on_windows = on_windows and error.errno == errno.EINVAL and not error.filename
        if isinstance(error, BrokenPipeError) or closed_on_windows:
            sys.exit(1)
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except Exception as error:
        # Typer's usage errors, whose base class moves between its versions.
        if not hasattr(error, "format_message"):
            raise
        path = getattr(getattr(error, "ctx", None), "command_path", "p300edge")
        _fail(f"{error.format_message().rstrip('.')}; see `{path} --help`", status=2)
    sys.exit(status or 0)


def _expand_wildcards(arguments: list[str]) -> list[str]:
    """Windows' shells leave `*.csv` to the program. A marker or a symbol may be a star."""
    expanded = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        is_pattern = "*" in argument and before not in _TEXT_FLAGS
        expanded += (is_pattern and sorted(glob.glob(argument))) or [argument]  # noqa: PTH207
    return expanded


def _discard_output() -> None:
    """Keeps Python from failing again as it flushes a closed pipe or a full disk at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, status: int = 1) -> NoReturn:
    print("error:", " ".join(message.splitlines()), file=sys.stderr)
    sys.exit(status)
