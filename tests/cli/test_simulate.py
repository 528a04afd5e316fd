import numpy as np
import pytest

from p300edge.data.read import read_recordings
from p300edge.data.simulator import simulate_speller
from tests.command_line import p300edge
from tests.streams import json_lines


def test_the_file_reads_as_the_simulators_recording(tmp_path):
    assert p300edge("simulate", tmp_path / "a.csv", "--text", "a b", "--seed", 3).status == 0
    (read,), made = read_recordings([tmp_path / "a.csv"]), simulate_speller(3, text="A_B")
    np.testing.assert_allclose(read.signal_uv, made.signal_uv, atol=1e-9)
    for field in ("onset", "label", "code", "selection"):
        np.testing.assert_array_equal(getattr(read.flashes, field), getattr(made.flashes, field))
    assert (read.rate_hz, read.channels, read.layout) == (250, made.channels, made.layout)


def test_stream_spells_it_with_no_flag(bundle, tmp_path):
    p300edge("simulate", tmp_path / "a.csv", "--text", "HI", "--seed", 1)
    outcome = p300edge("stream", bundle, "--replay", tmp_path / "a.csv", "--speed", 0)
    assert [line["symbol"] for line in json_lines(outcome.stdout, "decision")] == ["H", "I"]


def test_it_may_be_run_again_but_replaces_nothing(tmp_path):
    command = ["simulate", tmp_path / "a.csv", "--text", "A"]
    assert [p300edge(*command).status for _ in range(2)] == [0, 0]
    before = (tmp_path / "a.csv").read_bytes()
    assert "exists" in p300edge(*command, "--seed", 1).error()
    assert (tmp_path / "a.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.edf"], ".csv"),
        (["a.csv", "--text", "0"], "1 to 9"),
        (["a.csv", "--text", "A" * 999], "200"),
    ],
)
def test_bad_input_is_refused(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in p300edge("simulate", *arguments).error()
    assert not list(tmp_path.iterdir())
