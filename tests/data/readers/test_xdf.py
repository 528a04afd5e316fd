import struct

import numpy as np
import pytest

from p300edge.data.read import read_recordings
from p300edge.runtime.errors import P300EdgeError
from tests.recordings import assert_same, assert_survives_damage, read_one, short_speller

RECORDING = short_speller()
TIMES = 5000 + np.arange(len(RECORDING.signal_uv)) / RECORDING.rate_hz
WORDS = [["Target" if label else "NonTarget"] for label in RECORDING.flashes.label]


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(number, kind, rate_hz, rows, times, labels=(), clock_offset=0.0):
    is_text = isinstance(rows[0][0], str)
    channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
    header = (
        f"<info><name>s{number}</name><type>{kind}</type>"
        f"<channel_count>{len(rows[0])}</channel_count><nominal_srate>{rate_hz}</nominal_srate>"
        f"<channel_format>{'string' if is_text else 'double64'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    samples = struct.pack("<IBI", number, 4, len(rows))
    for time, row in zip(times, rows, strict=True):
        samples += struct.pack("<Bd", 8, time - clock_offset)
        for value in row:
            text = value.encode() if is_text else b""
            samples += bytes([1, len(text)]) + text if is_text else struct.pack("<d", value)
    offsets = [struct.pack("<Idd", number, t - clock_offset, clock_offset) for t in (4990, 5100)]
    data = chunk(2, struct.pack("<I", number) + header.encode()) + chunk(3, samples)
    return data + b"".join(chunk(4, offset) for offset in offsets)


def write_xdf(path, *streams):
    path.write_bytes(b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams))
    return path


def eeg(number=1, kept=slice(None), times=TIMES):
    return stream(number, "EEG", 128, RECORDING.signal_uv[kept], times[kept], RECORDING.channels)


def markers(rows=WORDS):
    return stream(9, "Markers", 0, rows, TIMES[RECORDING.flashes.onset], clock_offset=-1234.5)


def test_markers_from_another_clock_land_on_their_samples(tmp_path):
    jittered = TIMES + np.random.default_rng(0).uniform(-0.01, 0.01, len(TIMES))
    motion = stream(2, "Accelerometer", 50, np.ones((9, 3)), TIMES[:9])
    recording = read_one(write_xdf(tmp_path / "a.xdf", markers(), motion, eeg(times=jittered)))
    assert_same(recording, RECORDING)
    assert (recording.channels, len(recording.gaps)) == (RECORDING.channels, 0)


def test_numeric_markers(tmp_path):
    numbers = RECORDING.flashes.label[:, None] + 1.0
    assert_same(read_one(write_xdf(tmp_path / "a.xdf", eeg(), markers(numbers))), RECORDING)


def test_a_short_gap_does_not_shift_the_markers(tmp_path):
    kept = np.r_[:100, 120 : len(TIMES)]
    recording = read_one(write_xdf(tmp_path / "a.xdf", eeg(kept=kept), markers()))
    assert recording.gaps.tolist() == [100]
    assert recording.flashes.onset.tolist() == (RECORDING.flashes.onset - 20).tolist()


def test_markers_after_the_end_are_reported(tmp_path):
    stop = RECORDING.flashes.onset[30] + 1
    recording = read_one(write_xdf(tmp_path / "a.xdf", eeg(kept=slice(stop)), markers()))
    assert len(recording.flashes) == 31
    assert "17 of 48 markers lie outside its samples" in recording.notes


def test_each_eeg_stream_is_a_run(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", eeg(1), eeg(2), markers())
    assert [recording.run for recording in read_recordings(path)] == ["s1", "s2"]


def test_bci_essentials_markers_give_labels_and_groups(tmp_path):
    pairs = zip(RECORDING.flashes.label, RECORDING.flashes.code, strict=True)
    rows = [["p300,m,20,19," + ("19,0" if label else str(code))] for label, code in pairs]
    recording = read_one(write_xdf(tmp_path / "a.xdf", eeg(), markers(rows)))
    assert_same(recording, RECORDING)
    assert dict(recording.layout)["19"] == (
        recording.flashes[recording.flashes.label == 1].code[0],
    )


def test_a_chunk_that_claims_more_than_it_holds_is_refused(tmp_path):
    lie = chunk(3, struct.pack("<IBI", 9, 4, 10**9))
    with pytest.raises(P300EdgeError, match="header claims"):
        read_one(write_xdf(tmp_path / "a.xdf", eeg(), markers(), lie))


def test_damage_never_crashes(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", eeg(kept=slice(20)), markers())
    assert_survives_damage(path, rounds=30)
