"""`p300edge stream` on replayed recordings and BrainFlow's boards."""

import csv
import io
import os
import pty
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from p300edge.data.simulator import simulate_speller
from p300edge.runtime.bundle import Bundle
from tests.command_line import p300edge
from tests.recordings import write_coded_csv, write_epochs
from tests.streams import json_lines, offline


@pytest.fixture(scope="module")
def recording():
    return simulate_speller(7, text="HI", repetitions=8, p300_uv=12)


@pytest.fixture(scope="module")
def file(recording, tmp_path_factory):
    return write_coded_csv(recording, tmp_path_factory.mktemp("replay") / "session.csv")


def replay(bundle, file, *flags):
    return p300edge("stream", bundle, "--replay", file, "--speed", 0, *flags)


def decisions(outcome):
    assert outcome.status == 0, outcome.stderr
    return [(line["symbol"], line["flashes"]) for line in json_lines(outcome.stdout, "decision")]


@pytest.mark.parametrize("engine", ["numpy", "c"])
def test_a_replay_gives_what_score_gives(bundle, recording, tmp_path, engine):
    lines = write_coded_csv(recording, tmp_path / "cut.csv").read_text().splitlines(keepends=True)
    (tmp_path / "cut.csv").write_text("".join(lines[:2000] + lines[2030:6000]))
    rows = list(csv.DictReader(io.StringIO(p300edge("score", bundle, tmp_path / "cut.csv").stdout)))
    flashes = json_lines(replay(bundle, tmp_path / "cut.csv", "--engine", engine).stdout, "flash")
    keys = ("onset", "code", "logit", "flag")
    assert [[str(f[key]) for key in keys] for f in flashes] == [[r[k] for k in keys] for r in rows]
    assert {"gap", "truncated"} <= {name for flash in flashes for name in flash["flag"].split("+")}


def test_a_replay_spells_each_of_its_selections(bundle, file):
    assert decisions(replay(bundle, file)) == [("H", 96), ("I", 96)]
    assert decisions(replay(bundle, file, "--repetitions", 6)) == [("H", 72), ("I", 72)]


def test_dynamic_stopping_decides_sooner(bundle, file):
    (first, n_first), (second, n_second) = decisions(replay(bundle, file, "--confidence", 0.99))
    assert first + second == "HI"
    assert max(n_first, n_second) < 96


def test_a_pause_ends_a_selection_without_waiting_for_the_next(bundle, file):
    outcome = replay(bundle, file, "--pause", 1, "--duration", 20)
    assert decisions(outcome) == [("H", 96)]


def test_a_selection_that_is_cut_short_is_not_decided(bundle, file):
    outcome = replay(bundle, file, "--duration", 10)
    assert decisions(outcome) == []
    assert "truncated" in json_lines(outcome.stdout, "flash")[-1]["flag"]


def test_the_layout_and_the_prior_can_be_given(bundle, file, tmp_path):
    matrix = ["--matrix", "abcdef/g,hi,bye,j,k,l/mnopqr/stuvwx/yz1234/56789_", "--columns-first"]
    assert [symbol for symbol, _ in decisions(replay(bundle, file, *matrix))] == ["hi", "bye"]
    (tmp_path / "prior.json").write_text('{"hi": 0, "bye": 1}')
    outcome = replay(bundle, file, *matrix, "--prior", tmp_path / "prior.json")
    assert [symbol for symbol, _ in decisions(outcome)] == ["bye", "bye"]


def test_a_terminal_gets_the_live_view_with_symbols_as_plain_text(bundle, file):
    matrix = "ABCDEF/G,[bold]\x1b[2J,I,J,K,L/MNOPQR/STUVWX/YZ1234/56789_"
    command = [sys.executable, "-m", "p300edge", "stream", bundle, "--replay", file, "--speed", "0"]
    screen, terminal = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    command += ["--matrix", matrix, "--columns-first"]
    with subprocess.Popen(command, stdout=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with (
            os.fdopen(screen, "rb", buffering=0) as output,
            pytest.raises(OSError, match="Input/output"),
        ):
            while part := output.read(4096):
                shown += part
    assert process.returncode == 0
    assert rb"spelled: [bold]\x1b[2J I" in shown
    assert b'"type"' not in shown


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--board", "synthetic"], "several sources"),
        (["--markers", "m"], "its own markers"),
        (["--matrix", "AB/CD", "--items", "AB"], "two layouts"),
        (["--columns-first"], "--matrix"),
        (["--items", "A"], "1 symbols"),
        (["--confidence", "95"], "between 0 and 1"),
        (["--pause", "nan"], "--pause"),
        (["--prior", __file__], "is no prior"),
        (["--trigger-delay", "40"], "seconds"),
        (["--rate", "500"], "500 Hz"),
    ],
)
def test_bad_flags_are_refused(bundle, file, flags, message):
    assert message in replay(bundle, file, *flags).error()


def test_it_repeats_the_bundles_warnings_and_warns_of_no_idle(bundle, file, monkeypatch):
    opened = Bundle.open(bundle)
    warned = replace(opened, figures=opened.figures | {"warnings": ["it is at chance"]})
    monkeypatch.setattr(Bundle, "open", lambda path: warned)
    flags = ["--duration", 1, "--confidence", 0.9]
    without, given = replay(bundle, file, *flags), replay(bundle, file, *flags, "--idle", 0.5)
    assert "warning: it is at chance" in given.stderr
    assert ("add --idle" in without.stderr, "add --idle" in given.stderr) == (True, False)


def test_it_names_a_dead_electrode_and_goes_on_spelling(bundle, recording, tmp_path):
    signal_uv = recording.signal_uv.copy()
    signal_uv[2000:6000, 2] = 0
    file = write_coded_csv(replace(recording, signal_uv=signal_uv), tmp_path / "dead.csv")
    outcome = replay(bundle, file)
    assert [symbol for symbol, _ in decisions(outcome)] == ["H", "I"]
    assert outcome.stderr.index("Cz is flat") < outcome.stderr.index("good again")
    bad = [line["bad_electrodes"] for line in json_lines(outcome.stdout, "flash")]
    assert [faults.get("Cz") for faults in (bad[0], bad[60], bad[-1])] == [None, "flat", None]


def test_ready_made_epochs_cannot_be_replayed(bundle, recording, tmp_path):
    assert "epochs" in replay(bundle, write_epochs(recording, tmp_path / "e.npz", 50, 1)).error()


def playback(bundle, tmp_path, signal_uv, marks, counter, *flags):
    """As BrainFlow saves a Cyton: 24 columns, with the time and the marker last."""
    table = np.zeros((len(signal_uv), 24))
    table[:, 0], table[:, 1:9], table[:, 22] = counter % 256, signal_uv, 1.7e9 + counter / 250
    table[marks.onset, 23] = marks.code
    np.savetxt(tmp_path / "cyton.tsv", table, "%.6f", "\t")
    options = ["--board-option", f"file={tmp_path / 'cyton.tsv'}"]
    options += ["--board-option", "master_board=cyton"]
    return p300edge("stream", bundle, "--board", "playback", *options, *flags)


def test_brainflows_playback_board_gives_the_offline_logits(bundle, recording, tmp_path):
    part = recording.crop(450, 1050)
    counter = np.arange(600) + (np.arange(600) >= 400)
    names = ",".join(part.channels)
    outcome = playback(bundle, tmp_path, part.signal_uv, part.flashes, counter, "--channels", names)
    flashes = json_lines(outcome.stdout, "flash")
    expected = offline(Bundle.open(bundle), replace(part, gaps=np.array([400])))
    assert [(f["onset"], f["logit"], f["flag"]) for f in flashes] == expected
    assert [flash["code"] for flash in flashes] == part.flashes.code.tolist()


@pytest.mark.parametrize(
    ("factor", "flags", "message"),
    [
        (1, [], "with --channels"),
        (1, ["--channels", "Fz,Cz"], "name every one"),
        (1e-3, ["--channels", "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8"], "--unit"),
    ],
)
def test_a_board_that_does_not_suit_the_model_is_refused(
    bundle, recording, tmp_path, factor, flags, message
):
    part = recording.crop(0, 100)
    signal_uv = part.signal_uv * factor
    assert (
        message
        in playback(bundle, tmp_path, signal_uv, part.flashes, np.arange(100), *flags).error()
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--board", "simulated"], "p300edge spell"),
        (["--board", "nope"], "cyton, cyton-daisy"),
        (["--board", "synthetic", "--board-option", "port=1"], "serial_port"),
        (["--board", "synthetic", "--board-option", "timeout=x"], "whole number"),
        (["--board", "playback"], "master_board"),
        (["--board", "playback", "--board-option", "master_board=cyton"], "file=PATH"),
        (["--board-option", "timeout=1"], "--board"),
    ],
)
def test_bad_board_flags_are_refused(bundle, flags, message):
    assert message in p300edge("stream", bundle, *flags).error()
