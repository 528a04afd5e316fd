import csv
import io
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from p300edge.data.simulator import simulate_speller
from tests.command_line import p300edge
from tests.recordings import write_coded_csv, write_muse_csv


@pytest.fixture(scope="module")
def source():
    return simulate_speller(3, text="AB", repetitions=3)


@pytest.fixture(scope="module")
def session(source, tmp_path_factory):
    path = tmp_path_factory.mktemp("score") / "session.csv"
    write_coded_csv(source, path)
    return path


def scored(*arguments):
    outcome = p300edge("score", *arguments)
    assert outcome.status == 0, outcome.stderr
    assert outcome.stdout.startswith("file,onset,code,label,logit,probability,flag\n")
    return list(csv.DictReader(io.StringIO(outcome.stdout)))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_there_is_a_row_for_every_flash(bundle, session, source):
    rows = scored(bundle, session)
    for name in ("onset", "code", "label"):
        np.testing.assert_array_equal(column(rows, name), getattr(source.flashes, name))
    assert {row["file"] for row in rows} == {str(session)}


@pytest.mark.parametrize(
    "way",
    [("--engine", e) for e in ("c", "tflm", "cortex-m4", "cortex-m0plus")]
    + [("--port", "unicorn")],
)
def test_an_exact_engine_prints_the_same_rows(bundle, session, way):
    assert scored(bundle, session, *way) == scored(bundle, session)


@pytest.mark.parametrize("engine", ["onnx", "tflite"])
def test_an_engine_that_rounds_once_is_within_two_steps(bundle, session, engine):
    exact, other = (scored(bundle, session, "--engine", name) for name in ("numpy", engine))
    assert np.abs(column(exact, "logit") - column(other, "logit")).max() <= 2


def test_the_float_engine_gives_nearly_the_same_probabilities(bundle, session):
    exact, other = (scored(bundle, session, "--engine", name) for name in ("numpy", "float"))
    np.testing.assert_allclose(
        column(exact, "probability"), column(other, "probability"), atol=0.04
    )


def test_a_flash_cut_off_by_the_end_is_scored_and_flagged(bundle, source, tmp_path):
    write_muse_csv(source.crop(0, source.flashes.onset[-1] + 20), tmp_path / "cut.csv")
    rows = scored(bundle, tmp_path / "cut.csv")
    assert len(rows) == len(source.flashes)
    assert "truncated" in rows[-1]["flag"]
    assert "truncated" not in rows[0]["flag"]
    assert rows[0]["code"] == ""


def test_one_class_is_enough(bundle, source, tmp_path):
    write_muse_csv(source.with_flashes(source.flashes.label == 0), tmp_path / "others.csv")
    assert len(scored(bundle, tmp_path / "others.csv")) == (source.flashes.label == 0).sum()


def test_channels_are_matched_by_name(bundle, session, source, tmp_path):
    turned = replace(source, signal_uv=source.signal_uv[:, ::-1], channels=source.channels[::-1])
    write_coded_csv(turned, tmp_path / "turned.csv")
    logits = (column(scored(bundle, path), "logit") for path in (session, tmp_path / "turned.csv"))
    np.testing.assert_array_equal(*logits)


def test_a_file_name_is_no_formula(bundle, session, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(session, '=SUM(1,"2").csv')
    assert scored(bundle, '=SUM(1,"2").csv')[0]["file"] == '\'=SUM(1,"2").csv'


def edit_manifest(folder, **changes):
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | changes))


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("damage", "engine", "cause"),
    [
        (shutil.rmtree, "numpy", "does not exist"),
        (lambda b: (b / "manifest.json").unlink(), "numpy", "has no manifest.json"),
        (lambda b: (b / "manifest.json").write_text('{"format": "p3'), "numpy", "damaged"),
        (lambda b: (b / "manifest.json").write_text("[]"), "numpy", "damaged"),
        (lambda b: edit_manifest(b, model="other"), "numpy", "checksum does not match"),
        (lambda b: edit_manifest(b, format_version=3), "numpy", "newer version"),
        (lambda b: flip_a_bit(b / "weights.bin"), "numpy", "damaged: weights.bin"),
        (lambda b: flip_a_bit(b / "model.tflite"), "tflite", "damaged: model.tflite"),
        (lambda b: (b / "model.int8.onnx").unlink(), "onnx", "model.int8.onnx is missing"),
        (lambda b: None, "cuda", "unknown engine 'cuda'; choose from"),
    ],
)
def test_a_bad_bundle_gets_one_line(bundle, session, tmp_path, damage, engine, cause):
    copy = shutil.copytree(bundle, tmp_path / "copy")
    damage(copy)
    outcome = p300edge("score", copy, session, "--engine", engine)
    assert cause in outcome.error()
    assert outcome.stdout == ""
