import csv
import io
import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from p300edge.data.simulator import simulate_speller
from p300edge.pipeline import verify
from p300edge.quantize import scales
from p300edge.runtime.bundle import Bundle
from tests.command_line import p300edge
from tests.recordings import write_epochs, write_muse_csv

QUICK = ("--model", "bcnn", "--max-steps", 30)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for seed, name in enumerate(["a.csv", "b.csv"]):
        write_muse_csv(simulate_speller(seed, text="HELLO", repetitions=6), folder / name)
    return folder


def exported(out, *arguments, command="export"):
    outcome = p300edge(command, *arguments, "--out", out, "--json")
    assert outcome.status == 0, outcome.stderr
    return json.loads(outcome.stdout)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def plain(files, tmp_path_factory):
    out = tmp_path_factory.mktemp("plain") / "bundle"
    return out, exported(out, files / "a.csv", *QUICK, "--int8")


def test_with_no_recording_it_simulates_one_and_says_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = p300edge("export", *QUICK, "--int8")
    assert "simulated" in outcome.stderr
    assert "on simulated data" in outcome.stdout
    rows = [line.split("  ")[0] for line in outcome.stdout.splitlines()[3:9]]
    assert rows == ["teacher", "float", "int8 numpy", "int8 c", "int8 tflite", "int8 onnx"]
    assert {path.name for path in (tmp_path / "build/bcnn").iterdir()} >= {
        *("manifest.json", "weights.bin", "model.onnx", "model.int8.onnx", "model.tflite"),
        *("c", "checkpoint.npz", "selftest.npz", "report.html"),
    }


def test_the_reported_auc_is_that_of_the_scores(files, tmp_path):
    from sklearn.metrics import roc_auc_score

    figures = exported(tmp_path, files / "a.csv", "--test", files / "b.csv", *QUICK, "--int8")
    for engine, figure in (("numpy", "auc_int8"), ("float", "auc_float")):
        scored = p300edge("score", tmp_path, files / "b.csv", "--engine", engine).stdout
        rows = [(int(r["label"]), float(r["logit"])) for r in csv.DictReader(io.StringIO(scored))]
        assert figures[figure] == pytest.approx(roc_auc_score(*zip(*rows, strict=True)))
    assert figures["auc_interval"][0] < figures["auc_int8"] < figures["auc_interval"][1]


def test_the_test_recording_has_no_say_in_the_model(files, tmp_path):
    other = simulate_speller(7, text="XY", repetitions=6)
    write_muse_csv(replace(other, signal_uv=3 * other.signal_uv), tmp_path / "c.csv")
    for name, test in (("one", files / "b.csv"), ("two", tmp_path / "c.csv")):
        exported(tmp_path / name, files / "a.csv", "--test", test, *QUICK, "--int8")
    assert (tmp_path / "one/weights.bin").read_bytes() == (
        tmp_path / "two/weights.bin"
    ).read_bytes()


def test_the_held_out_block_has_no_say_in_the_model(plain, tmp_path):
    source = simulate_speller(0, text="HELLO", repetitions=6)
    last = source.flashes.selection == 4
    source.signal_uv[source.flashes.onset[last][0] :] *= 2
    source.flashes.label[last] = source.flashes.label[last][::-1]
    write_muse_csv(source, tmp_path / "a.csv")
    figures = exported(tmp_path / "out", tmp_path / "a.csv", *QUICK, "--int8")
    assert figures["auc_int8"] != plain[1]["auc_int8"]
    assert (tmp_path / "out/weights.bin").read_bytes() == (plain[0] / "weights.bin").read_bytes()


def test_train_then_export_equals_export(files, plain, tmp_path):
    trained = exported(tmp_path, files / "a.csv", *QUICK, command="train")
    assert trained["auc_int8"] is None
    assert (tmp_path / "model.onnx").exists()
    assert not (tmp_path / "model.tflite").exists()
    figures = exported(tmp_path, "--from", tmp_path, "--int8", "--max-steps", 30)
    assert figures | {"out": ""} == plain[1] | {"out": ""}
    assert (tmp_path / "weights.bin").read_bytes() == (plain[0] / "weights.bin").read_bytes()


def test_fit_all_reports_the_held_out_figures_and_ships_another_model(files, plain, tmp_path):
    figures = exported(tmp_path, files / "a.csv", *QUICK, "--int8", "--fit-all")
    assert figures["auc_int8"] == plain[1]["auc_int8"]
    assert "fitted again" in figures["auc_source"]
    assert (tmp_path / "weights.bin").read_bytes() != (plain[0] / "weights.bin").read_bytes()
    again = p300edge("export", "--from", tmp_path, "--test", files / "a.csv", "--out", tmp_path)
    assert "already trained on it" in again.error()


@pytest.mark.parametrize("flag", [("--ptq",), ("--seed", 1)])
def test_a_flag_changes_the_weights_and_no_other_c(files, plain, tmp_path, flag):
    exported(tmp_path, files / "a.csv", *QUICK, "--int8", *flag)
    ours, theirs = (Bundle.open(folder).checksums for folder in (tmp_path, plain[0]))
    changed = {name for name in ours if ours[name] != theirs[name] and name.startswith("c/")}
    assert changed == {"c/p300_weights.c"}


def test_from_with_no_labels_only_rescales_the_channels(plain, tmp_path):
    source = simulate_speller(5, text="AB", repetitions=6)
    write_muse_csv(
        replace(source.with_flashes(slice(0)), signal_uv=4 * source.signal_uv),
        tmp_path / "rest.csv",
    )
    figures = exported(
        tmp_path / "out", tmp_path / "rest.csv", "--from", plain[0], "--max-steps", 5, "--int8"
    )
    assert figures["auc_int8"] is None
    assert Bundle.open(tmp_path / "out").target_markers == ("2",)
    before, after = (Bundle.open(folder).front_end.gain for folder in (plain[0], tmp_path / "out"))
    np.testing.assert_allclose(before / after, 4, rtol=0.3)
    with (
        np.load(plain[0] / "checkpoint.npz") as old,
        np.load(tmp_path / "out/checkpoint.npz") as new,
    ):
        assert all(np.array_equal(old[name], new[name]) for name in old if name != "header")


def test_an_epochs_file_keeps_its_shape_and_the_papers_parameter_count(tmp_path):
    write_epochs(simulate_speller(text="AB"), tmp_path / "x.npz", samples=206, decimation=1)
    figures = exported(tmp_path / "out", tmp_path / "x.npz", *QUICK, "--int8", "--recipe", "paper")
    assert (figures["input_shape"], figures["parameters"]) == ([8, 206], 179)
    scored = p300edge("score", tmp_path / "out", tmp_path / "x.npz").stdout
    assert [row["onset"] for row in csv.DictReader(io.StringIO(scored))][:3] == ["0", "1", "2"]


def test_c_that_differs_fails_and_leaves_the_earlier_bundle(plain, tmp_path, monkeypatch):
    out = shutil.copytree(plain[0], tmp_path / "out")
    before, real = snapshot(tmp_path), verify.open_engine

    def faulty(bundle, name):
        engine = real(bundle, name)
        return (lambda epochs: engine(epochs) ^ 1) if name == "c" else engine

    monkeypatch.setattr(verify, "open_engine", faulty)
    outcome = p300edge("export", "--from", out, "--int8", "--ptq", "--out", out)
    assert "C differs from NumPy" in outcome.error()
    assert snapshot(tmp_path) == before


def test_it_warns_when_int8_costs_accuracy(plain, tmp_path, monkeypatch):
    monkeypatch.setattr(scales, "_LOGIT_HEADROOM", 1000)  # every logit rounds to zero
    outcome = p300edge("export", "--from", plain[0], "--int8", "--ptq", "--out", tmp_path)
    assert outcome.status == 0
    assert "warning: int8 costs 0." in outcome.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.csv", *QUICK], "missing.csv"),
        (["--model", "resnet"], "unknown model 'resnet'; choose from"),
        ([], "give --model"),
        ([*QUICK, "--seed", "x"], "see `p300edge export --help`"),
        (["one-class.csv", *QUICK], "one class only"),
        (["a.csv", "--model", "eegtcnet", "--recipe", "paper", "--window", 0.1], "too short"),
        (["a.csv", "--test", "a.csv", *QUICK], "both training and test"),
        (["a.csv", "--test", "copy.csv", *QUICK], "both training and test"),
        (["a.csv", "copy.csv", *QUICK], "given twice"),
        (["--test", "a.csv", *QUICK], "none to train on"),
        (["a.csv", *QUICK, "--out", "."], "holds other files"),
        (["a.csv", *QUICK, "--ptq"], "add --int8"),
        (["a.csv", *QUICK, "--int8", "--prefix", "9 lives"], "9 lives"),
        (["a.csv", "--model", "shallowconvnet", "--int8"], "has no int8 form"),
        (["a.csv", "--from", "BUNDLE", "--target", "typo"], "the markers found are"),
        (["--from", "nowhere"], "nowhere"),
        (["--from", "BUNDLE", "--model", "eegnet"], "holds a bcnn"),
        (["--from", "BUNDLE", "--window", 0.5], "trains nothing"),
    ],
)
def test_bad_input_gets_one_line(files, plain, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    for name in ("a.csv", "copy.csv"):
        shutil.copy(files / "a.csv", name)
    source = simulate_speller(text="A", repetitions=3)
    write_muse_csv(source.with_flashes(source.flashes.label == 0), tmp_path / "one-class.csv")
    before = snapshot(tmp_path)
    arguments = [plain[0] if argument == "BUNDLE" else argument for argument in arguments]
    assert cause in p300edge("export", *arguments).error()
    assert snapshot(tmp_path) == before


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "p300edge", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"torch", "scipy", "sklearn", "mne", "matplotlib", "onnx"}


def test_reading_flags_without_a_recording_get_a_note(plain, tmp_path):
    outcome = p300edge("train", "--from", plain[0], "--channels", "Cz", "--out", tmp_path)
    assert "note: no recording is read, so this is ignored: --channels" in outcome.stderr


def test_strict_and_min_auc_fail_the_command(files, tmp_path):
    source = simulate_speller(0, text="HELLO", repetitions=6)
    source.signal_uv[:, 0] = 0
    write_muse_csv(source, tmp_path / "dead.csv")
    command = ("train", tmp_path / "dead.csv", *QUICK, "--out", tmp_path / "out")
    assert "dead channel" in p300edge(*command, "--strict").error()
    assert "below --min-auc" in p300edge(*command, "--min-auc", 0.999).error()
    assert not (tmp_path / "out").exists()
