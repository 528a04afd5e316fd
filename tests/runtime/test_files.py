import os

import pytest

from p300edge.runtime.files import write_whole


def test_it_makes_the_folder_and_replaces_the_file(tmp_path):
    path = tmp_path / "new/file"
    write_whole(path, b"first")
    write_whole(path, b"second")
    assert [(p.name, p.read_bytes()) for p in path.parent.iterdir()] == [("file", b"second")]


def test_a_full_disk_leaves_the_earlier_file_and_no_other(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    write_whole(tmp_path / "file", b"first")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_whole(tmp_path / "file", b"second")
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("file", b"first")]
