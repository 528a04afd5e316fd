import shutil
from pathlib import Path

import pytest

from tests.boards import qemu_board, small_bundle
from tests.command_line import p300edge


@pytest.fixture
def small(tmp_path):
    return small_bundle(tmp_path / "anna").path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_its_image_boots_and_takes_another_wearers_weights(small, tmp_path, system_tool):
    outcome = p300edge("firmware", small)
    image = tmp_path / "anna-firmware/extras/mps2-an386/firmware.elf"
    assert (outcome.status, outcome.stdout.split()[-1]) == (0, str(image))
    other = small_bundle(tmp_path / "ben", wearer=1).path
    with qemu_board(image, system_tool("qemu-system-arm")) as url:
        assert "already runs" in p300edge("firmware", small, "--upload", url).stdout
        assert "now runs" in p300edge("firmware", other, "--upload", url).stdout
        wider = small_bundle(tmp_path / "wider", 5).path
        assert "another shape" in p300edge("firmware", wider, "--upload", url).error()
        assert "already runs" in p300edge("firmware", other, "--upload", url).stdout


def test_it_replaces_its_own_folder_but_no_file_that_the_user_added_or_edited(small, tmp_path):
    out = tmp_path / "out"
    assert p300edge("firmware", small, "--out", out).status == 0
    assert p300edge("firmware", small, "--out", out).status == 0
    for name in ("examples/Speller/Speller.ino", "src/mine.c"):
        (out / name).write_text("mine")
        before = contents(out)
        assert name in p300edge("firmware", small, "--out", out).error()
        assert contents(out) == before
        (out / name).unlink()


def test_a_damaged_bundle_leaves_no_folder(small, tmp_path):
    (small / "c/p300_stream.c").write_text("")
    assert "p300_stream.c does not match its checksum" in p300edge("firmware", small).error()
    assert list(tmp_path.iterdir()) == [small]


@pytest.mark.parametrize("out", [".", "firmware"])
def test_it_does_not_write_into_the_bundle(small, out):
    assert "is in the bundle" in p300edge("firmware", small, "--out", small / out).error()


def test_upload_and_out_exclude_each_other(small, tmp_path):
    outcome = p300edge("firmware", small, "--out", tmp_path / "out", "--upload", "unicorn")
    assert "--upload writes no folder" in outcome.error()


@pytest.mark.parametrize("flags", [(), ("--upload", "unicorn")])
def test_it_repeats_the_bundles_warnings(tmp_path, flags):
    path = small_bundle(tmp_path / "anna", figures={"warnings": ["it is at chance"]}).path
    outcome = p300edge("firmware", path, *flags)
    assert (outcome.status, outcome.stderr) == (0, "warning: it is at chance\n")


def test_it_says_why_a_bundle_gets_no_headset(tmp_path):
    outcome = p300edge("firmware", small_bundle(tmp_path / "anna", 33).path)
    assert "headset is left out: it has over 32 channels" in outcome.stderr
    assert {path.name for path in (tmp_path / "anna-firmware/extras").glob("*/")} == {"mps2-an386"}


def test_it_warns_of_a_bundle_whose_c_ignores_lead_off(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures/format1/bundle.zip", tmp_path / "a")
    outcome = p300edge("firmware", tmp_path / "a")
    assert (outcome.status, "cannot report a bad electrode" in outcome.stderr) == (0, True)
