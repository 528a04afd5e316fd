import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import p300edge
from p300edge.runtime.__main__ import main
from p300edge.runtime.bench import contenders, measure
from p300edge.runtime.bench.contenders import Contender, Way
from p300edge.runtime.bench.host import describe_host
from p300edge.runtime.bench.measure import bench_host, self_test
from p300edge.runtime.bench.report import HostReport
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.reference import ReferenceEngine
from tests.devices import bare_python

QUICK = (4, 0.001)


@pytest.fixture
def opened(bundle):
    return Bundle.open(bundle)


def by_name(report):
    return {engine.name: engine for engine in report.engines}


def peer(*ways):
    return lambda bundle: Contender("1", "int8", np.asarray, lambda n: (way(n) for way in ways))


def test_each_installed_engine_is_checked_and_timed(opened):
    report = bench_host(opened, *QUICK)
    engines = by_name(report)
    assert list(engines)[:2] == ["c", "numpy"]
    assert {"LiteRT", "ONNX Runtime", "ONNX Runtime, float"} < set(engines)
    assert engines["c"].difference_steps == engines["numpy"].difference_steps == 0
    assert max(engines[name].difference_steps for name in ("LiteRT", "ONNX Runtime")) <= 3
    for latency in (size for engine in report.engines for size in (engine.epoch, engine.batch)):
        assert 0 < latency.median_us <= latency.p99_us
        assert latency.calls >= 3
    assert report.latency_ms == engines["c"].epoch.p99_us / 1000
    assert HostReport.from_json(json.loads(json.dumps(report.to_json()))) == report


@pytest.mark.parametrize("name", ["c", "LiteRT", "ONNX Runtime"])
def test_every_way_of_an_engine_gives_the_logits(opened, name):
    epochs, expected = (np.resize(a, (100, *a.shape[1:])) for a in self_test(opened))
    contender = contenders.installed_contenders(opened)[name](opened)
    inputs, ways = contender.arrange(epochs), list(contender.ways(100))
    assert {way.epochs for way in ways} >= ({100} if name == "c" else {50, 100})
    step = opened.graph.scales[-1] if contender.real_logits else 1
    for way in ways:
        parts = [way.call(part) for part in np.split(inputs, 100 // way.epochs)]
        assert np.abs(np.concatenate(parts).ravel() / step - expected).max() < 3.5


def test_the_fastest_way_is_kept_unless_batching_changes_its_logits(opened, monkeypatch):
    run = ReferenceEngine(opened.graph)
    more = {
        "peer": peer(
            lambda n: Way("slow", 1, run),
            lambda n: Way("quick", 1, run),
            lambda n: Way("quick", n, lambda epochs: run(epochs[:1]).repeat(n)),
        )
    }
    # Of any calls, the last is the fastest.
    monkeypatch.setattr(
        measure, "time_in_turns", lambda calls, *_, **__: [[99 - i] for i in range(len(calls))]
    )
    engine = by_name(bench_host(opened, *QUICK, more))["peer"]
    assert (engine.batch.way, engine.difference_steps) == ("quick, 1 at a time", 0)


def test_a_peer_that_is_wrong_or_broken_is_named(opened):
    def broken(bundle):
        raise SystemError("built for another NumPy\nand more")

    wrong = peer(lambda n: Way("constant", n, lambda epochs: np.full(len(epochs), 127)))
    report = bench_host(opened, *QUICK, {"wrong": wrong, "broken": broken})
    assert "broken was left out: built for another NumPy" in report.notes
    assert any(note.startswith("wrong fails the self-test") for note in report.notes)


def test_an_own_engine_that_is_one_step_out_fails(opened, monkeypatch):
    epochs, logits = self_test(opened)
    logits[-1] ^= 1
    monkeypatch.setattr(measure, "self_test", lambda bundle: (epochs, logits))
    with pytest.raises(P300EdgeError, match="the c engine fails the bundle's self-test"):
        bench_host(opened, *QUICK)


def test_without_a_library_for_this_machine_numpy_is_the_one_to_deploy(opened):
    checksums = {name: crc for name, crc in opened.checksums.items() if "lib/" not in name}
    report = bench_host(replace(opened, checksums=checksums), *QUICK)
    assert report.engines[0].name == "numpy"
    assert any(note.startswith("c was left out") for note in report.notes)


@pytest.mark.parametrize(
    ("raspberry_pi", "emulated", "words"),
    [(True, False, []), (False, False, ["not a Raspberry Pi"]), (False, True, ["emulated"])],
)
def test_the_report_says_when_its_times_are_not_a_pis(
    opened, monkeypatch, raspberry_pi, emulated, words
):
    host = replace(describe_host(), raspberry_pi=raspberry_pi, emulated=emulated)
    monkeypatch.setattr(measure, "describe_host", lambda: host)
    text = bench_host(opened, *QUICK).text()
    assert host.name in text
    assert [word for word in ("not a Raspberry Pi", "emulated") if word in text] == words


def test_a_float_bundle_without_onnx_runtime_says_what_to_do(opened, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(P300EdgeError, match=r"pip install onnxruntime.*export --int8 --from"):
        bench_host(replace(opened, graph=None), *QUICK)


def test_the_command_needs_only_numpy(bundle, tmp_path):
    command = [bare_python(tmp_path), "-m", "p300edge.runtime", "bench", bundle, "--batch=4"]
    environment = os.environ | {"PYTHONPATH": str(Path(p300edge.__file__).parents[1])}
    text = subprocess.check_output([*command, "--seconds=0.001"], env=environment, text=True)
    assert [line.split()[0] for line in text.splitlines() if "identical" in line] == ["c", "numpy"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "is damaged: selftest.npz"),
        (["--batch=0"], "--batch"),
        (["--seconds=nan"], "--seconds"),
    ],
)
def test_the_command_fails_in_one_line(bundle, tmp_path, capsys, flags, cause):
    copy = shutil.copytree(bundle, tmp_path / "copy")
    (copy / "selftest.npz").write_bytes(b"")
    assert main(["bench", str(copy), *flags]) == 1
    stdout, stderr = capsys.readouterr()
    (line,) = stderr.splitlines()
    assert (stdout, line.startswith("error: "), cause in line) == ("", True, True)
