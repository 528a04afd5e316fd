import json
from dataclasses import replace

import pytest

from tests.command_line import p300edge
from tests.recordings import short_speller, write_coded_csv, write_muse_csv

RECORDING = short_speller()


@pytest.fixture
def muse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_muse_csv(RECORDING, tmp_path / "run.csv")


def words(outcome):
    assert outcome.status == 0
    return " ".join(outcome.stdout.split())


def test_it_shows_format_channels_gaps_and_markers(muse):
    signal = RECORDING.signal_uv * [1, 0, 1]
    lines = write_muse_csv(replace(RECORDING, signal_uv=signal), muse).read_text().splitlines(True)
    muse.write_text("".join(lines[:129] + lines[193:]))
    shown = words(p300edge("inspect", muse))
    for text in (
        "format muse-lsl rate 128 Hz duration 13.7 s",
        "left out Right AUX gaps 1, at 1.00 s",
        "export needs no flags",
        "C3 flat",
        "1 non-target 40 2 target 8",
    ):
        assert text in shown


def test_it_says_which_flags_export_needs(muse):
    label = RECORDING.flashes.code % 2
    write_muse_csv(replace(RECORDING, flashes=replace(RECORDING.flashes, label=label)), muse)
    assert "export needs --target MARKER --nontarget MARKER" in words(p300edge("inspect", muse))
    chosen = p300edge("inspect", muse, "--target", "S 2", "--channels", "Cz")
    assert "export needs --target 'S 2' --channels Cz note" in words(chosen)


def test_json_has_one_item_a_recording(muse):
    outcome = p300edge("inspect", muse, write_coded_csv(RECORDING, muse.with_stem("b")), "--json")
    assert [item["spelled"] for item in json.loads(outcome.stdout)] == [[], ["H", "I"]]


def test_a_bad_file_does_not_hide_the_others(muse):
    muse.with_stem("a").write_text("")
    outcome = p300edge("inspect", muse.parent)
    assert outcome.error().endswith("a.csv: the file is empty")
    assert "muse-lsl" in outcome.stdout


def test_a_files_text_cannot_control_the_terminal(muse):
    write_muse_csv(replace(RECORDING, channels=("\x1b[2J$\\x$", "C3", "Cz")), muse)
    shown = words(p300edge("inspect", muse, "--plot"))
    assert "\x1b" not in shown
    assert "\\x1b[2J" in shown


def test_plot_goes_to_the_file_named_or_to_its_own(muse):
    words(p300edge("inspect", muse, "--plot"))
    assert muse.with_name("run-averages.png").read_bytes().startswith(b"\x89PNG")
    words(p300edge("inspect", "--plot", "out/erp.svg", muse))
    assert "non-target (40)" in (muse.parent / "out" / "erp.svg").read_text()
