import re
import struct

import numpy as np
import pytest
import pyxdf

from p300edge.data.read import read_recordings
from p300edge.runtime.clock import StreamClock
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


def test_a_marker_that_a_slow_stream_holds_is_one_flash(tmp_path):
    levels = np.zeros(len(TIMES) // 2)
    at, numbers = RECORDING.flashes.onset // 2, RECORDING.flashes.label + 1
    levels[at], levels[at[::3] + 1] = numbers, numbers[::3]
    slow = stream(9, "Markers", 64, levels[:, None], TIMES[: 2 * len(levels) : 2])
    recording = read_one(write_xdf(tmp_path / "a.xdf", eeg(), slow))
    assert recording.flashes.onset.tolist() == (2 * at).tolist()
    assert recording.notes[0].startswith("16 markers that repeat")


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


def test_bursts_that_are_dated_backwards_move_no_marker(tmp_path):
    within = np.arange(len(TIMES)) % 60
    lateness = (60 - within + within % 5) / 128 + within // 5 / 60
    stamps = TIMES + lateness - lateness.mean()
    recording = read_one(write_xdf(tmp_path / "a.xdf", eeg(times=stamps), markers()))
    assert np.abs(recording.flashes.onset - RECORDING.flashes.onset).max() <= 1
    assert (recording.rate_hz, len(recording.gaps)) == (128, 0)


@pytest.mark.parametrize("classes", [(1.0, 2.0), (0.0, 1.0), ("std", "odd")])
def test_a_marker_stream_that_declares_a_rate_keeps_its_repeats(tmp_path, classes):
    rows = [[classes[label]] for label in RECORDING.flashes.label]
    times = TIMES[RECORDING.flashes.onset]
    held = stream(9, "Markers", 100, [*rows, rows[-1]], [*times, times[-1] + 0.01])
    recording = read_one(write_xdf(tmp_path / "a.xdf", eeg(), held))
    assert_same(recording, RECORDING)


@pytest.mark.parametrize("first", [0, 1])
def test_bci_essentials_trials_may_aim_at_any_item(tmp_path, first):
    shown = np.arange(48) % 4
    wanted = np.repeat([0, 3], 24)
    rows = [[f"p300,s,4,{a + first},{b + first}"] for a, b in zip(wanted, shown, strict=True)]
    recording = read_one(write_xdf(tmp_path / "a.xdf", eeg(), markers(rows)))
    assert recording.flashes.label.tolist() == (shown == wanted).tolist()


def recorded(path, unix, created_at=4000.0, in_turns=True):
    """As LabRecorder writes: each stream twice a second, and its clock offset every five."""
    onsets_s, lead_s = TIMES[RECORDING.flashes.onset], 1.7e9 - 4321.125
    streams = [(1, "EEG", 128, RECORDING.signal_uv, TIMES), (2, "Markers", 0, WORDS, onsets_s)]
    headers, timed = b"", []
    for number, kind, rate_hz, rows, times in streams:
        stamps = times + lead_s * (kind == unix)
        header, *_ = split_chunks(stream(number, kind, rate_hz, rows[:1], stamps[:1]))
        header = header[7:].replace(
            b"<desc>", f"<created_at>{created_at}</created_at><desc>".encode()
        )
        headers += chunk(2, header)
        writes = np.arange(5000.1, TIMES[-1] + 1, 0.5 + 0.02 * number) if in_turns else [6000]
        edges = np.searchsorted(times, writes)
        for at, start, stop in zip(writes, [0, *edges], edges, strict=False):
            if start < stop:
                part = stream(number, kind, rate_hz, rows[start:stop], stamps[start:stop])
                timed.append((at, [*split_chunks(part)][1]))
        for at in (5005.3, 5010.3):
            timed.append((at, chunk(4, struct.pack("<Idd", number, at, 1e-5 * (at - 5000)))))
    return write_xdf(path, headers, *(part for _, part in sorted(timed, key=lambda item: item[0])))


def split_chunks(data):
    while data:
        length = 5 + struct.unpack_from("<I", data, 1)[0]
        yield data[:length]
        data = data[length:]


@pytest.mark.parametrize("unix", ["EEG", "Markers"])
def test_unix_time_is_converted_by_the_order_of_the_chunks(tmp_path, unix):
    recording = read_one(recorded(tmp_path / "a.xdf", unix))
    error_s = float(re.search(r"to within ([0-9.]+) s", " ".join(recording.notes))[1])
    off_s = (recording.flashes.onset - RECORDING.flashes.onset) / 128
    assert np.abs(off_s).max() <= error_s < 0.3  # about half the time between two writes


def test_unix_time_in_a_rewritten_file_needs_its_streams_start(tmp_path):
    assert_same(read_one(recorded(tmp_path / "a.xdf", "EEG", 5000, in_turns=False)), RECORDING)
    lost = read_one(recorded(tmp_path / "a.xdf", "EEG", in_turns=False))
    assert not len(lost.flashes)
    assert "record both on one clock" in lost.notes[0]


@pytest.mark.parametrize("run", ["run1.xdf", "run2.xdf", "run3.xdf"])
def test_real_openbci_markers_lie_where_pyxdf_puts_them(real_data, run):
    path = real_data / "openbci-xdf" / run
    recording = read_one(path, target=("Circle-t",), nontarget=("triangle", "gap filler"))
    marks, signal = sorted(pyxdf.load_xdf(path)[0], key=lambda found: len(found["time_stamps"]))
    shown = marks["time_stamps"][[row != ["blank"] for row in marks["time_series"]]]
    onsets = np.abs(signal["time_stamps"][:, None] - shown).argmin(axis=0)
    assert np.abs(recording.flashes.onset - onsets).max() <= 3
    assert (recording.rate_hz, len(recording.gaps)) == (125, 0)


def test_a_real_openbci_stream_places_its_markers_where_its_file_does(real_data):
    path = real_data / "openbci-xdf/run3.xdf"
    found, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    marks, signal = sorted(found, key=lambda one: len(one["time_stamps"]))
    clock, times_s = StreamClock(125, len(signal["time_stamps"]), 100), marks["time_stamps"]
    clock.append(signal["time_stamps"])
    live = [clock.locate(time, clock.reached(time, 0)) for time in times_s[::5]]
    assert np.abs(read_one(path).flashes.onset[::5] - live).max() <= 3
    assert not clock.has_gap(0, clock.settled)
