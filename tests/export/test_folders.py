import errno
import subprocess
import sys
from pathlib import Path

import pytest

from p300edge.export import folders
from p300edge.export.folders import replacing_folder
from p300edge.runtime.errors import P300EdgeError


def own(folder):
    return {"a", "sub/b"}


def write(folder, text):
    with replacing_folder(folder, own) as new:
        (new / "a").write_text(text)
        (new / "sub").mkdir()
        (new / "sub/b").write_text(text)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.mark.parametrize("can_exchange", [True, False])
def test_an_earlier_output_is_replaced_and_nothing_else_is_left(
    tmp_path, monkeypatch, can_exchange
):
    if not can_exchange:
        monkeypatch.setattr(folders, "_exchange", lambda a, b: False)
    write(tmp_path / "out", "old")
    write(tmp_path / "out", "new")
    assert contents(tmp_path) == {"out/a": "new", "out/sub/b": "new"}


def test_the_working_directory_is_filled_in_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    inode = tmp_path.stat().st_ino
    write(tmp_path, "old")
    write(tmp_path, "new")
    assert contents(tmp_path) == {"a": "new", "sub/b": "new"}
    assert tmp_path.stat().st_ino == inode


def test_a_link_to_a_folder_stays_a_link(tmp_path):
    write(tmp_path / "real", "old")
    (tmp_path / "link").symlink_to("real")
    write(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real/a").read_text() == "new"


def test_a_file_that_the_user_added_is_never_lost(tmp_path):
    write(tmp_path, "old")
    (tmp_path / "sub/main.c").write_text("mine")
    with pytest.raises(P300EdgeError, match=r"holds other files, such as sub/main\.c"):
        write(tmp_path, "new")
    assert contents(tmp_path) == {"a": "old", "sub/b": "old", "sub/main.c": "mine"}


def test_a_file_in_the_way_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(P300EdgeError, match="file is a file, not a folder"):
        write(tmp_path / "file/out", "new")


def test_a_full_disk_leaves_the_earlier_output(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write(tmp_path / "out", "old")
    monkeypatch.setattr(folders.os, "fsync", full)
    with pytest.raises(P300EdgeError, match="No space left on device; nothing there was changed"):
        write(tmp_path / "out", "new")
    assert contents(tmp_path) == {"out/a": "old", "out/sub/b": "old"}


def refusing_renames(monkeypatch, refuses):
    """As Windows does while a program has a file of the folder open."""
    rename = Path.rename

    def refuse(source, destination):
        if refuses(source):
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(source, destination)

    monkeypatch.setattr(Path, "rename", refuse)
    monkeypatch.setattr(folders, "_exchange", lambda a, b: False)
    monkeypatch.setattr(folders, "_PAUSES_S", (0, 0))


def test_a_folder_that_is_open_for_a_moment_is_replaced(tmp_path, monkeypatch):
    write(tmp_path / "out", "old")
    refusals = iter([True, True, False, True])
    refusing_renames(monkeypatch, lambda source: next(refusals, False))
    monkeypatch.delattr(Path, "is_mount")  # which raises on Windows, before Python 3.12
    write(tmp_path / "out", "new")
    assert contents(tmp_path) == {"out/a": "new", "out/sub/b": "new"}


def test_a_folder_that_stays_open_is_kept(tmp_path, monkeypatch):
    write(tmp_path / "out", "old")
    refusing_renames(monkeypatch, lambda source: source.name == "new")
    with pytest.raises(P300EdgeError, match="close any program that has it open"):
        write(tmp_path / "out", "new")
    assert contents(tmp_path) == {"out/a": "old", "out/sub/b": "old"}


def test_an_earlier_output_that_cannot_be_moved_back_is_not_deleted(tmp_path, monkeypatch):
    write(tmp_path / "out", "old")
    refusing_renames(monkeypatch, lambda source: source.name != "out")
    with pytest.raises(P300EdgeError, match="its earlier files are now in"):
        write(tmp_path / "out", "new")
    assert [path.read_text() for path in tmp_path.glob("*/old/a")] == ["old"]


KILLED = """
import os, pathlib, signal, sys
from p300edge.export.folders import replacing_folder
with replacing_folder(pathlib.Path(sys.argv[1]), lambda folder: {"a", "sub/b"}) as new:
    (new / "a").write_text("half")
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_killed_run_leaves_the_earlier_output_and_the_next_clears_up(tmp_path):
    write(tmp_path / "out", "old")
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path / "out"]).returncode == -9
    assert contents(tmp_path / "out") == {"a": "old", "sub/b": "old"}
    write(tmp_path / "out", "new")
    assert contents(tmp_path) == {"out/a": "new", "out/sub/b": "new"}
