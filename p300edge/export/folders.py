"""Replaces an output folder whole or not at all, and never over files that are not its own."""

from __future__ import annotations

import ctypes
import os
import shutil
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from p300edge.runtime.errors import P300EdgeError

# From an existing folder to the relative paths of the files that an earlier run wrote there.
OwnFiles = Callable[[Path], Collection[str]]

_PARTIAL = ".p300edge-partial-"
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2
# Windows renames nothing that is open, and its virus scanner opens each new file for a moment.
_PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8) if os.name == "nt" else ()
_ABANDONED_S = 24 * 3600


def check_replaceable(folder: Path, own_files: OwnFiles) -> None:
    """Refuses an output folder that cannot be written or holds other files. Call it early."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise P300EdgeError(f"{existing} is a file, not a folder; choose another --out")
    if not os.access(existing, os.W_OK):
        raise P300EdgeError(f"{existing} cannot be written to; choose another --out")
    if existing is not folder:
        return
    own = own_files(folder)
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        ours = name in own or path.name in _LITTER or name.startswith(_PARTIAL)
        if not ours and (path.is_symlink() or not path.is_dir()):
            raise P300EdgeError(
                f"{folder} holds other files, such as {name}; move them or choose another --out"
            )


@contextmanager
def replacing_folder(folder: Path, own_files: OwnFiles) -> Iterator[Path]:
    """Gives an empty folder to fill, which takes `folder`'s place if no exception is raised."""
    check_replaceable(folder, own_files)
    target = folder.resolve()
    # A mount point cannot be renamed, and renaming the working directory would strand the shell.
    in_place = os.path.ismount(target) or target == Path.cwd()
    home = target if in_place else target.parent
    home.mkdir(parents=True, exist_ok=True)
    _sweep(home)
    scratch = home / f"{_PARTIAL}{os.getpid()}-{os.urandom(4).hex()}"
    new, old = scratch / "new", scratch / "old"
    try:
        new.mkdir(parents=True)
        yield new
        _flush(new)
        check_replaceable(folder, own_files)
        if in_place:
            old.mkdir()
            leaving = [path for path in target.iterdir() if not path.name.startswith(_PARTIAL)]
            moves = [(path, old / path.name) for path in leaving]
            _move_all(moves + [(path, target / path.name) for path in new.iterdir()])
        elif not target.exists():
            _rename(new, target)
        elif not _exchange(new, target):
            _move_all([(target, old), (new, target)])
        shutil.rmtree(old, ignore_errors=True)
    except OSError as error:
        outcome = "nothing there was changed"
        if _holds_earlier_output(scratch):
            outcome = f"its earlier files are now in {old}"
        elif isinstance(error, PermissionError):
            outcome += ", so close any program that has it open, and try again"
        raise P300EdgeError(
            f"could not write {folder}: {error.strerror or error}; {outcome}"
        ) from error
    finally:
        if not _holds_earlier_output(scratch):
            shutil.rmtree(scratch, ignore_errors=True)


def _holds_earlier_output(scratch: Path) -> bool:
    return any(scratch.glob("old/*"))


def _rename(source: Path, destination: Path) -> None:
    for pause_s in _PAUSES_S:
        try:
            source.rename(destination)
            return
        except PermissionError:
            time.sleep(pause_s)
    source.rename(destination)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, destination in moves:
            _rename(source, destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            _rename(destination, source)
        raise


def _exchange(a: Path, b: Path) -> bool:
    """Swaps two folders in one step, where the system can."""
    if sys.platform != "linux":
        return False
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return bool(rename and not rename(_AT_FDCWD, bytes(a), _AT_FDCWD, bytes(b), _RENAME_EXCHANGE))


def _flush(folder: Path) -> None:
    """A full disk may only show here, and a power cut must not leave empty files."""
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def _sweep(home: Path) -> None:
    """Removes what killed runs left, unless it may be the only copy of an earlier output."""
    for scratch in home.glob(f"{_PARTIAL}*"):
        if _is_abandoned(scratch) and not _holds_earlier_output(scratch):
            shutil.rmtree(scratch, ignore_errors=True)


def _is_abandoned(scratch: Path) -> bool:
    try:
        if os.name != "posix":  # where signal 0 would interrupt the process, not look for it
            return time.time() - scratch.stat().st_mtime > _ABANDONED_S
        os.kill(int(scratch.name.removeprefix(_PARTIAL).partition("-")[0]), 0)
    except (OSError, ValueError, OverflowError) as error:
        return isinstance(error, ProcessLookupError)
    return False
