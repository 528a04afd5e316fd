import io
import zipfile

import numpy as np
import pytest

from p300edge.runtime.errors import P300EdgeError
from tests.recordings import (
    assert_same,
    assert_same_speller,
    assert_survives_damage,
    read_one,
    short_speller,
    write_epochs,
)

EPOCHS = np.random.default_rng(0).normal(size=(12, 3, 5)).astype(np.float32)
LABELS = np.arange(12) % 4 == 0


def read(tmp_path, **arrays):
    np.savez(tmp_path / "e.npz", **({"X": EPOCHS, "y": LABELS, "sfreq": 20} | arrays))
    return read_one(tmp_path / "e.npz")


def test_epochs_lie_end_to_end_unscaled(tmp_path):
    recording = read(tmp_path)
    np.testing.assert_array_equal(recording.signal_uv[35:40].T, EPOCHS[7])
    assert (recording.epoch_samples, recording.flashes.onset[7]) == (5, 35)


def test_optional_arrays_are_kept(tmp_path):
    written = short_speller()
    recording = read_one(write_epochs(written, tmp_path / "e.npz", 10, 4))
    assert_same_speller(recording, written)
    assert recording.channels == written.channels


@pytest.mark.parametrize("classes", [(0, 1), (-1, 1), (1.0, 2.0), ("NonTarget", "Target")])
def test_labels_in_any_convention(tmp_path, classes):
    recording = read(tmp_path, y=np.array(classes)[1 * LABELS])
    assert recording.flashes.label.tolist() == LABELS.tolist()


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"X": EPOCHS[0]}, "epochs x channels x samples"),
        ({"y": LABELS[:5]}, "5 labels for 12 flashes"),
        ({"y": np.where(LABELS, np.nan, 0)}, "not a number"),
        ({"code": np.arange(12) / 2}, "whole number"),
        ({"sfreq": 0}, "rate of 0 Hz"),
        ({"channels": ["Cz"]}, "1 names for 3 channels"),
        ({"channels": np.array(["a", "b", "c"], object)}, "pickled"),
    ],
)
def test_bad_arrays_are_named(tmp_path, arrays, message):
    with pytest.raises(P300EdgeError, match=message):
        read(tmp_path, **arrays)


def test_a_shape_that_the_file_does_not_hold_is_refused(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 8, 50)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(tmp_path / "e.npz", "w") as archive:
        archive.writestr("X.npy", header.getvalue())
    with pytest.raises(P300EdgeError, match="header claims 3,200,000,000 bytes"):
        read_one(tmp_path / "e.npz")


def test_damage_never_crashes(tmp_path):
    read(tmp_path)
    assert_survives_damage(tmp_path / "e.npz")


def continuous(tmp_path, written, **arrays):
    flashes = written.flashes
    usual = {"signal": written.signal_uv, "sfreq": written.rate_hz, "onset": flashes.onset}
    arrays = {key: value for key, value in (usual | arrays).items() if value is not None}
    np.savez(tmp_path / "c.npz", **arrays)
    return read_one(tmp_path / "c.npz")


def test_a_continuous_signal_keeps_all_that_it_is_given(tmp_path):
    written = short_speller()
    flashes = written.flashes
    recording = continuous(
        tmp_path,
        written,
        y=flashes.label,
        code=flashes.code,
        selection=flashes.selection,
        channels=written.channels,
        gaps=[70],
        layout=["yes", "no"],
        layout_codes=[[1, 7], [2, -1]],
    )
    assert_same(recording, written)
    assert recording.flashes.code.tolist() == flashes.code.tolist()
    assert recording.flashes.selection.tolist() == flashes.selection.tolist()
    assert (recording.channels, recording.gaps.tolist()) == (written.channels, [70])
    assert (recording.epoch_samples, recording.layout) == (None, (("yes", (1, 7)), ("no", (2,))))


def test_an_array_of_another_name_is_reported(tmp_path):
    written = short_speller()
    recording = continuous(tmp_path, written, labels=written.flashes.label)
    assert (recording.flashes.label == -1).all()
    assert "its labels is not read" in recording.notes[0]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"onset": None}, "no onset"),
        ({"onset": [0.5, 1.25]}, "sample indices"),
        ({"sfreq": None}, "--rate"),
        ({"signal": np.ones((3, 900))}, "transpose"),
        ({"y": [1, 0]}, "2 labels for 48 flashes"),
        ({"gaps": [0.5]}, "gaps must be integers"),
        ({"layout": ["A", "B"]}, "layout_codes"),
    ],
)
def test_a_faulty_continuous_file_is_refused(tmp_path, arrays, message):
    with pytest.raises(P300EdgeError, match=message):
        continuous(tmp_path, short_speller(), **arrays)
