"""The text files of headsets' own software, laid out as their writers do."""

import warnings

import numpy as np
import pytest

from p300edge.data.read import read_recordings
from p300edge.data.readers.brainflow_boards import BOARDS
from p300edge.runtime.channels import channel_columns
from p300edge.runtime.errors import P300EdgeError
from tests.recordings import assert_same, read_one, short_speller, trigger_channel

MUSE = short_speller(n_channels=4, rate_hz=256)
TIMES = np.arange(len(MUSE.signal_uv)) / 256
ELECTRODES = ("TP9", "AF7", "AF8", "TP10")


def write(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path


def cells(values):
    return ",".join(f"{value:.4f}" for value in values)


def marked(recording):
    return dict(
        zip(recording.flashes.onset.tolist(), recording.flashes.label.tolist(), strict=True)
    )


@pytest.fixture(scope="module")
def descriptions():
    import brainflow

    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        brainflow.BoardShim.disable_board_logger()
    for board in brainflow.BoardIds:
        if board.value >= -1:
            name = board.name.removesuffix("_BOARD").lower().replace("_", "-")
            found[name] = brainflow.BoardShim.get_board_descr(board.value)
    return found


def test_the_table_of_boards_is_brainflows(descriptions):
    for board in BOARDS:
        described = descriptions[board.name]
        assert board[1:] == (
            described["num_rows"],
            described["sampling_rate"],
            (described["eeg_channels"][0], described["eeg_channels"][-1] + 1),
            described.get("eeg_names", ""),
            described["package_num_channel"],
            described["timestamp_channel"] - described["num_rows"],
        )


def brainflow_file(path, described, deviation_uv=10):
    n, rng = 1500, np.random.default_rng(0)
    rows = np.zeros((n, described["num_rows"]))
    rows[:, described.get("other_channels", [])] = rng.normal(0, 50, (n, 1))
    rows[:, described["eeg_channels"]] = rng.normal(
        0, deviation_uv, (n, len(described["eeg_channels"]))
    )
    rows[:, described["package_num_channel"]] = np.arange(n) % 256
    rows[:, described["timestamp_channel"]] = 1.7e9 + np.arange(n) / described["sampling_rate"]
    rows[100::50, described["marker_channel"]] = [2, 1, 1, 1] * 7
    np.savetxt(path, rows, "%.6f", "\t")
    return rows[:, described["eeg_channels"]]


@pytest.mark.parametrize(
    "name",
    [
        "cyton",
        "cyton-daisy",
        "ganglion",
        "synthetic",
        "unicorn",
        "muse-2",
        "muse-2016",
        "muse-s-athena",
        "crown",
        "brainbit",
        "notion-2",
        "explore-8-chan",
        "pieeg",
        "freeeeg32",
        "enophone",
        "brainalive",
        "neuropawn-knight",
    ],
)
def test_a_boards_file_has_the_channels_that_the_board_streams(tmp_path, descriptions, name):
    described = descriptions[name]
    signal_uv = brainflow_file(tmp_path / "run.csv", described)
    recording = read_one(tmp_path / "run.csv")
    np.testing.assert_allclose(recording.signal_uv, signal_uv, atol=1e-5)
    assert (recording.rate_hz, len(recording.gaps)) == (described["sampling_rate"], 0)
    assert (len(recording.flashes), recording.flashes.label.sum()) == (28, 7)
    numbered = ",".join(f"Ch{i + 1}" for i in range(signal_uv.shape[1]))
    streamed = described.get("eeg_names", numbered).split(",")
    assert channel_columns(recording.channels, streamed) == list(range(len(streamed)))


@pytest.mark.parametrize("deviation_uv", [2_000, 5_000, 40_000])
def test_loose_electrodes_do_not_change_brainflows_unit(tmp_path, descriptions, deviation_uv):
    brainflow_file(tmp_path / "run.csv", descriptions["cyton"], deviation_uv)
    recording = read_one(tmp_path / "run.csv")
    assert recording.signal_uv.std() == pytest.approx(deviation_uv, rel=0.05)
    assert any("loose electrodes" in note for note in recording.notes)


@pytest.mark.parametrize(
    ("n_channels", "others", "rate_hz"), [(4, 8, 200), (8, 13, 250), (16, 13, 125)]
)
def test_openbci_5_with_zeros_for_a_header(tmp_path, n_channels, others, rate_hz):
    signal_uv = np.random.default_rng(0).normal(0, 10, (900, n_channels)).round(2)
    lines = [
        f"{i % 256}, {cells(row).replace(',', ', ')}, {'0.0, ' * others}"
        f"{1.6e12 + 1000 * i / rate_hz:.0f}, 12:00:{i / rate_hz:06.3f}"
        for i, row in enumerate(signal_uv)
    ]
    preamble = ["%OpenBCI Raw EEG Data", f"%Number of channels = {n_channels}"]
    zeros = ",".join(["0.0"] * (n_channels + others + 3)) + "," * (n_channels == 8)
    recording = read_one(write(tmp_path / "a.txt", [*preamble, zeros, *lines]))
    np.testing.assert_allclose(recording.signal_uv, signal_uv)
    assert (recording.rate_hz, len(recording.flashes)) == (rate_hz, 0)


def mind_monitor(path, times_s=TIMES):
    def stamp(time):
        return f"2024-01-01 12:{time // 60:02.0f}:{time % 60:06.3f}"

    names = ["Delta_TP9", *(f"RAW_{name}" for name in ELECTRODES), "Mellow", "HeadBandOn"]
    lines = [f"TimeStamp,{','.join(names)},Elements", f"{stamp(0)},,,,,,,,/muse/event/connected"]
    labels = marked(MUSE)
    for i, (time, row) in enumerate(zip(times_s, MUSE.signal_uv, strict=False)):
        lines.append(f"{stamp(time)},0.3,{cells(row)},{i // 500},{int(i > 900)}")
        if i in labels:
            lines.append(f"{stamp(time)},,,,,,,,/Marker/{labels[i] + 1}")
        if i % 70 == 3:
            lines += [f"{stamp(time)},,,,,,,,/muse/elements/blink"] * 2
    return write(path, lines)


def test_mind_monitors_event_rows_are_no_samples(tmp_path):
    recording = read_one(mind_monitor(tmp_path / "a.csv"))
    assert_same(recording, MUSE)
    assert (recording.format, len(recording.gaps)) == ("Mind Monitor", 0)


@pytest.mark.parametrize("respell", [str.upper, lambda line: line.replace("_", " ")])
def test_a_writers_columns_are_known_in_any_spelling(tmp_path, respell):
    header, *rows = mind_monitor(tmp_path / "a.csv").read_text().splitlines()
    assert_same(read_one(write(tmp_path / "a.csv", [respell(header), *rows])), MUSE)


def test_mind_monitors_row_a_second_is_refused(tmp_path):
    with pytest.raises(P300EdgeError, match="interval to Constant"):
        read_one(mind_monitor(tmp_path / "a.csv", np.arange(300) * 1.01))


@pytest.mark.parametrize("end_sign", [1, -1])
def test_emotivpros_markers_begin_once(tmp_path, end_sign):
    names = ",".join(f"EEG.{name}" for name in ELECTRODES)
    lines = [
        "title:x, headset type:EPOCX, sampling rate:eeg_256;mot_64, version:2.1",
        f"Timestamp,EEG.Counter,EEG.Interpolated,{names},EEG.RawCq,MarkerIndex,MarkerType,"
        "MarkerValueInt,EEG.MarkerHardware,CQ.TP9,PM.Stress.IsActive,MC.Action",
    ]
    rows = {}
    for number, (onset, label) in enumerate(marked(MUSE).items(), 1):
        rows |= {onset: f"{number},1,{label + 1}", onset + 9: f"{end_sign * number},2,{label + 1}"}
    for i, row in enumerate(MUSE.signal_uv):
        sparse = "1,neutral" if i % 128 == 0 else ","
        start = f"{1.6e9 + TIMES[i]:.6f},{i % 256},{int(i == 7)},{cells(row)}"
        lines.append(f"{start},480,{rows.get(i, ',,')},0,4,{sparse}")
    recording = read_one(write(tmp_path / "a.csv", lines))
    assert_same(recording, MUSE)
    assert "its recorder filled in 1 lost samples" in recording.notes


@pytest.mark.parametrize("chunk", [1, 16])
def test_openvibes_events_lie_at_their_dates_and_keep_their_codes(tmp_path, chunk):
    flashes, events = MUSE.flashes, {}
    for onset, code, label in zip(flashes.onset, flashes.code, flashes.label, strict=True):
        date = f"{TIMES[onset]:.7f}"
        events[onset // chunk * chunk] = (
            f"{33024 + code}:{33286 - label}:32779,{date}:{date}:{date},0:0:0"
        )
    lines = [f"Time:256Hz,Epoch,{','.join(ELECTRODES)},Event Id,Event Date,Event Duration"]
    for i, row in enumerate(MUSE.signal_uv):
        lines.append(f"{TIMES[i]:.7f},{i // 32},{cells(row)},{events.get(i, ',,')}")
    recording = read_one(write(tmp_path / "a.csv", lines))
    assert_same(recording, MUSE)
    assert recording.flashes.code.tolist() == flashes.code.tolist()
    assert dict(recording.layout)["B"] == (1, 8)


@pytest.mark.parametrize("year", [2017, 2019, 2025])
def test_a_bcipy_session_is_read_with_its_triggers(tmp_path, year):
    lost_s = 2.0 * (np.arange(len(TIMES)) >= 100) * (year != 2019)
    clock_s = 36_000 + TIMES + lost_s  # of the triggers
    first = clock_s if year == 2017 else np.arange(1, len(TIMES) + 1)
    last = [f",{time:.6f}" * (year == 2025) for time in clock_s]
    header = f"timestamp,{','.join(ELECTRODES)},X1,TRG" + ",lsl_timestamp" * (year == 2025)
    rows = [f"{first[i]},{cells(row)},1.5,0{last[i]}" for i, row in enumerate(MUSE.signal_uv)]
    name = "rawdata.csv" if year == 2017 else "raw_data.csv"
    write(tmp_path / name, ["daq_type,DSI", "sample_rate,256.0", header, *rows])
    write(
        tmp_path / "eyetracker_data_tobii.csv", ["daq_type,Tobii", "sample_rate,60", header, *rows]
    )
    triggers = {
        2017: [],
        2019: ["calibration_trigger calib 36001.5", "offset offset_correction 1.5"],
        2025: ["starting_offset offset -36000.0", "starting_offset_EYETRACKER offset -7.0"],
    }[year]
    for i, (onset, label) in enumerate(marked(MUSE).items()):
        triggers += [f"+ fixation {clock_s[onset] - 0.1}"] * (i % 24 == 0)
        triggers.append(f"{'<AB_'[i % 4]} {'non' * (1 - label)}target {clock_s[onset]}")
    write(tmp_path / "triggers.txt", triggers)
    (recording,) = read_recordings(tmp_path)
    assert_same(recording, MUSE)
    assert recording.flashes.selection.tolist() == [0] * 24 + [1] * 24
    assert dict(recording.layout)["<"] == (recording.flashes.code[0],)


def test_a_time_in_an_events_table_is_placed_by_the_timestamps(tmp_path):
    times_s = TIMES + 2.0 * (np.arange(len(TIMES)) >= 100)
    rows = [
        f"{1.7e9 + time:.3f},{cells(row)}"
        for time, row in zip(times_s, MUSE.signal_uv, strict=True)
    ]
    write(tmp_path / "a.csv", [f"timestamps,{','.join(ELECTRODES)}", *rows])
    events = [
        f"{times_s[onset]}\t{'non' * (1 - label)}target" for onset, label in marked(MUSE).items()
    ]
    write(tmp_path / "a_events.tsv", ["onset\ttrial_type", "1.5\ttarget", *events])
    write(tmp_path / "a_channels.tsv", ["name\ttype\tstatus", "AF7\tEEG\tbad", "AF8\tEEG\tgood"])
    recording = read_one(tmp_path / "a.csv")
    assert_same(recording, MUSE)
    assert "1 of 49 markers lie outside its samples or in a gap" in recording.notes
    assert any("marks 1 channel as bad (AF7)" in note for note in recording.notes)


def test_a_column_with_the_wanted_symbol_holds_no_markers(tmp_path):
    symbol = MUSE.flashes.selection
    for wanted in (1, 2, 14, 3 + symbol, symbol, 14 * symbol, 1 + np.arange(48) // 12 % 2):
        columns = [trigger_channel(MUSE, 2 - MUSE.flashes.label), trigger_channel(MUSE, wanted)]
        header = f"time,{','.join(ELECTRODES)},stim,target"
        table = np.column_stack([TIMES, MUSE.signal_uv, *columns])
        np.savetxt(tmp_path / "a.csv", table, "%.6f", ",", header=header, comments="")
        assert_same(read_one(tmp_path / "a.csv"), MUSE)


def test_markers_on_neighbouring_samples_are_counted_even_where_most_are(tmp_path):
    markers = trigger_channel(MUSE, 1 + MUSE.flashes.label)
    doubled = MUSE.flashes.onset[np.arange(48) % 3 > 0]
    markers[doubled + 1] = markers[doubled]
    table, header = np.c_[TIMES, MUSE.signal_uv, markers], f"time,{','.join(ELECTRODES)},marker"
    np.savetxt(tmp_path / "a.csv", table, "%.6f", ",", header=header, comments="")
    recording = read_one(tmp_path / "a.csv")
    assert_same(recording, MUSE)
    assert "32 duplicate markers are merged" in recording.notes


def test_an_unknown_format_is_pointed_to_the_continuous_npz(tmp_path):
    (tmp_path / "a.nex").write_bytes(b"NEX1\0\0\x01" * 99)
    for path in (tmp_path / "a.nex", tmp_path):
        with pytest.raises(P300EdgeError, match=r"\.npz with signal"):
            read_recordings(path)


@pytest.mark.parametrize(
    ("path", "rate_hz", "n_channels", "n_flashes", "n_targets", "n_codes"),
    [
        ("openvibe", 256, 8, 700, 100, 14),
        ("bcipy", 300, 20, 40, 5, 19),
        ("emotiv/day1/run5_raw.fif", 256, 14, 150, 23, 0),
        ("panel/A/day1-run1.mat", 256, 8, 980, 70, 7),
    ],
)
def test_real_headsets_need_no_flag_but_the_panels_rate(
    real_data, path, rate_hz, n_channels, n_flashes, n_targets, n_codes
):
    recording = read_one(real_data / path, rate_hz=256 if "panel" in path else None)
    flashes = recording.flashes
    assert (recording.rate_hz, len(recording.channels)) == (rate_hz, n_channels)
    assert (len(flashes), np.sum(flashes.label == 1)) == (n_flashes, n_targets)
    assert len(set(flashes.code.tolist()) - {-1}) == n_codes
