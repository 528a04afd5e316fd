import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from p300edge.data.read import read_recordings
from p300edge.runtime.errors import P300EdgeError
from tests.recordings import (
    assert_same,
    assert_same_speller,
    assert_survives_damage,
    read_one,
    short_speller,
    trigger_channel,
    write_coded_csv,
    write_muse_csv,
)

RECORDING = short_speller()
TIMES = np.arange(len(RECORDING.signal_uv)) / RECORDING.rate_hz
MARKERS = trigger_channel(RECORDING, RECORDING.flashes.label + 1).astype(int)
CODES = trigger_channel(RECORDING, RECORDING.flashes.code, held=4).astype(int)
FLAGS = trigger_channel(RECORDING, RECORDING.flashes.label, held=4).astype(int)
EEG = {
    name: [f"{value:.3f}" for value in column]
    for name, column in zip(RECORDING.channels, RECORDING.signal_uv.T, strict=True)
}
SECONDS = [f"{time:.4f}" for time in TIMES]


def table(columns, delimiter=",", header=True):
    rows = [list(columns)] * header + list(zip(*columns.values(), strict=True))
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


CLEAN = table({"time": SECONDS, **EEG, "marker": MARKERS})


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "run.csv").write_bytes(text.encode(encoding))
        return read_one(tmp_path / "run.csv", **options)

    return read


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def with_line(number, change):
    lines = CLEAN.splitlines()
    lines[number - 1] = change(lines[number - 1])
    return "\n".join(lines) + "\n"


def quoted(line):
    return ",".join(f'"{cell}"' for cell in line.split(","))


SAVED_AS = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "points in the times only": re.sub(r";(-?\d+)\.", r";\1,", CLEAN.replace(",", ";")),
    "a row of totals": CLEAN + "Total,1.5,2.5,3.5,\n",
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "bars": CLEAN.replace(",", "|"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n"),
    "rows of delimiters": CLEAN.replace("\n", "\n,,,,\n", 9) + ",,,,\n",
    "a title": "Session of 3 March, subject 12\n\n" + CLEAN,
    "a padded title": "Subject,12,,,\n,,,,\n" + CLEAN,
    "comments": "# by a script\n% 1, 2, 3\n" + with_line(700, lambda line: "# pause\n" + line),
    "a commented header": "# " + CLEAN,
    "a sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "a row of units": with_line(1, lambda line: line + "\ns,uV,uV,uV,"),
    "a repeated header": with_line(900, lambda line: CLEAN.split()[0] + "\n" + line),
    "a footer": CLEAN + "\nEnd of export\n",
    "quotes": each_line(quoted),
    "quoted decimal commas": each_line(quoted).replace(".", ","),
    "padding": CLEAN.replace(",", " , "),
    "trailing delimiters": each_line(lambda line: line + ","),
    "upper case": CLEAN.upper(),
    "empty marker cells": CLEAN.replace(",0\n", ",\n"),
    "no marker cells": CLEAN.replace(",0\n", "\n"),
    "markers as floats": re.sub(r"(,[0-2])\n", r"\1.0\n", CLEAN),
    "markers as lists": re.sub(r",([12])\n", r",[\1]\n", CLEAN),
    "markers as words": CLEAN.replace(",1\n", ",Non-Target\n").replace(",2\n", ",Target\n"),
    "no marker in the header": CLEAN.replace(",marker", ""),
    "no marker until late": CLEAN.replace(",marker", "").replace(",0\n", "\n", 200),
    "a remark beside a row": with_line(800, lambda line: line + ",blinked"),
    "a number beside a row": with_line(80, lambda line: line + ",17"),
    "no last newline": CLEAN.rstrip(),
    "a last line cut short": CLEAN + "99.1,3.2",
    "a last line cut at a sign": CLEAN + "99.1,3.2,1.0,-",
    "typographic minus signs": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "no header": CLEAN.split("\n", 1)[1],
    "numbers for a header": "0,1,2,3,4\n" + CLEAN.split("\n", 1)[1],
    "an unnamed index": table({"": range(len(TIMES)), **EEG, "m": MARKERS, "timestamps": SECONDS}),
    "R's row numbers": table({"": range(len(TIMES)), "t": SECONDS, **EEG, "m": MARKERS})[1:],
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_text_as_it_is_saved_reads_like_the_clean_file(read, form):
    recording = read(SAVED_AS[form])
    assert_same(recording, RECORDING)
    assert not len(recording.gaps)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_give_the_same_names(read, encoding):
    recording = read(CLEAN.replace("Fz", "Fz (µV)").replace("C3", "Schläfe"), encoding)
    assert_same(recording, RECORDING)
    assert recording.channels == ("Fz", "Schläfe", "Cz")
    assert any("1252" in note for note in recording.notes) == (encoding == "cp1252")


@settings(derandomize=True, max_examples=25, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    delimiter=st.sampled_from([",", ";", "\t", ", ", "; "]),
    comma=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Run 1 of 3\n", "# a, b; c\n"]),
    order=st.permutations(["time", "marker", "AccX", "EOG", "eeg"]),
    blank=st.booleans(),
)
def test_any_mix_of_habits_reads_the_same(
    read, delimiter, comma, newline, encoding, title, order, blank
):
    groups = {
        "time": {"time": SECONDS},
        "marker": {"marker": [m or ("" if blank else 0) for m in MARKERS]},
        "AccX": {"AccX": EEG["Fz"]},
        "EOG": {"EOG": EEG["Cz"]},
        "eeg": EEG,
    }
    text = table({k: v for group in order for k, v in groups[group].items()}, delimiter)
    text = text.replace(".", ",") if comma and "," not in delimiter else text
    assert_same(read((title + text).replace("\n", newline), encoding), RECORDING)


def dated(form):
    start = datetime(2024, 1, 2, 23, 59, 55)  # the recording crosses midnight
    return [(start + timedelta(seconds=time)).strftime(form) for time in TIMES]


@pytest.mark.parametrize(
    "times",
    [
        np.round(1.7e9 + TIMES, 3),
        np.round(1000 * TIMES, 2),
        np.round(1.7e12 + 1000 * TIMES).astype(int),
        np.round(1.7e15 + 1e6 * TIMES).astype(int),
        45000 + TIMES / 86400,
        dated("%Y-%m-%d %H:%M:%S.%f"),
        dated("%Y-%m-%dT%H:%M:%S.%f+01:00"),
        dated("%d/%m/%Y %I:%M:%S.%f %p"),
        dated("%H:%M:%S.%f"),
        dated("%d.%m.%Y %H:%M:%S"),
    ],
    ids=lambda times: str(times[1]),
)
def test_timestamps_in_any_unit_give_the_rate(read, times):
    recording = read(table({"Timestamp": times, **EEG, "marker": MARKERS}))
    assert_same(recording, RECORDING)
    assert not len(recording.gaps)


@pytest.mark.parametrize(
    "events",
    [
        {"StimulusCode": CODES, "StimulusType": FLAGS},
        {"is_target": FLAGS.astype(bool), "flash_id": CODES},
        {"a": CODES, "b": FLAGS},
        {"code": CODES, "label": (FLAGS + 1) * (CODES > 0)},
        {"code": CODES, "event": np.array(["", "nontarget", "target"])[MARKERS]},
    ],
    ids=lambda events: ",".join(events),
)
def test_codes_beside_classes_give_the_speller(read, events):
    recording = read(table({"time": SECONDS, **EEG, **events}))
    assert_same(recording, RECORDING)
    assert_same_speller(recording, RECORDING)


@pytest.mark.parametrize(
    "events",
    [
        {"flash": (CODES > 0).astype(int), "target": FLAGS},
        {"target": FLAGS, "nontarget": (CODES > 0) - FLAGS},
        {"label": np.array(["", "0", "1"])[MARKERS]},
        {"y": np.array([0, -1, 1])[MARKERS]},
        {"Marker0": MARKERS, "Marker1": 0 * MARKERS},
        {"Marker0": MARKERS, "Marker1": MARKERS},
    ],
    ids=lambda events: ",".join(events),
)
def test_other_ways_of_marking_classes(read, events):
    recording = read(table({"time": SECONDS, **EEG, **events}))
    assert_same(recording, RECORDING)
    assert (recording.flashes.code == -1).all()


def test_openvibe_joins_markers_with_colons(read):
    flashes, onsets = np.array(["", "33286", "33285"])[MARKERS], MARKERS > 0
    events = {
        "Event Id": [f"32779:{marker}" if marker else "" for marker in flashes],
        "Event Date": np.where(onsets, SECONDS, ""),
        "Event Duration": np.where(onsets, "0", ""),
    }
    epochs = np.arange(len(TIMES)) // 32
    assert_same(read(table({"Time:128Hz": SECONDS, "Epoch": epochs, **EEG, **events})), RECORDING)


def test_a_dying_channel_is_not_taken_for_markers(read):
    dying = np.where(TIMES < 1, np.arange(len(TIMES)) % 7, 0)
    recording = read(table({"time": SECONDS, "Ch1": EEG["Fz"], "Ch2": dying, "marker": MARKERS}))
    assert recording.channels == ("Ch1", "Ch2")
    assert recording.flashes.onset.tolist() == RECORDING.flashes.onset.tolist()


def test_a_channel_left_out_on_weak_grounds_is_noted(read):
    assert "not taking alpha for EEG" in read(CLEAN.replace("C3", "alpha")).notes[0]


def test_muse_file_leaves_out_aux(tmp_path):
    recording = read_one(write_muse_csv(RECORDING, tmp_path / "muse.csv"))
    assert_same(recording, RECORDING)
    assert (recording.format, recording.other_channels) == ("muse-lsl", ("Right AUX",))


def test_counters_and_sensors_are_never_eeg(read):
    index = np.arange(len(TIMES))
    others = dict.fromkeys(["Gyroscope X", "accel_y", "hEOG", "AUX1", "Battery Level"], EEG["Fz"])
    text = table({"n": index % 256, "time": SECONDS, **others, **EEG, "foo": MARKERS})
    assert read(text).channels == RECORDING.channels


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_row_for_each_channel(read, delimiter):
    rows = [SECONDS, *EEG.values(), CODES, FLAGS]
    text = "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
    recording = read(text.replace(".", ",") if delimiter == ";" else text)
    assert_same(recording, RECORDING)
    assert_same_speller(recording, RECORDING)
    with pytest.raises(P300EdgeError, match=r"line 6 .* cut short"):
        read(text[:-500])


def test_thousands_separators_follow_the_decimal_mark(read):
    shifted = {name: [f"{float(cell) + 20000:,.3f}" for cell in EEG[name]] for name in EEG}
    english = table({"time": SECONDS, **shifted, "marker": MARKERS}, ";")
    for text in english, english.translate(str.maketrans(".,", ",.")):
        np.testing.assert_allclose(read(text).signal_uv, RECORDING.signal_uv + 20000, atol=1e-3)


def test_missing_values_stay_missing(read):
    recording = read(with_line(500, lambda line: re.sub(r",[^,]*,[^,]*", ",,NA", line, count=1)))
    assert np.argwhere(np.isnan(recording.signal_uv)).tolist() == [[498, 0], [498, 1]]
    assert "2 values are missing" in " ".join(recording.notes)


def test_a_gap_is_reported_and_not_filled(read):
    lines = CLEAN.splitlines(keepends=True)
    recording = read("".join(lines[:101] + lines[151:]))
    assert (recording.gaps.tolist(), recording.rate_hz) == ([100], 128)
    assert recording.flashes.onset.tolist() == (RECORDING.flashes.onset - 50).tolist()


def test_rate_comes_from_a_comment_or_the_flag(read):
    text = table({**EEG, "marker": MARKERS})
    with pytest.raises(P300EdgeError, match="--rate"):
        read(text)
    assert_same(read(text, rate_hz=128), RECORDING)
    assert_same(read("# Sampling rate: 128 Hz\n" + text), RECORDING)


def test_a_rate_that_the_timestamps_deny_is_refused(read):
    with pytest.raises(P300EdgeError, match="128 Hz, not 250 Hz"):
        read("%Sample Rate = 250 Hz\n" + CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_line(900, lambda line: line.replace(",", ",x", 1)), "line 900: 'x.*Fz"),
        (with_line(900, lambda line: line[:12]), "line 900 has 2 of its 4 cells"),
        (with_line(900, lambda line: line + line), "line 900 has 9 cells"),
        (with_line(90, lambda line: line.replace(",", ",1,", 1)), "line 90 has 6 cells"),
        (CLEAN.replace(".", ","), "more cells than the 5 names"),
        (CLEAN.replace("C3", "Cz"), "2 of its channels are called Cz"),
        ("time;Cz\n" + "0.5;987\n0.75;1,012\n" * 9, "beside 987, the mark in 1,012 may be"),
        (CLEAN.split()[0], "no table of numbers"),
        ("Dear diary,\ntoday we recorded.\n", "no table of numbers"),
        ("\x7fELF\x02\x01\0\0\x01" * 9, "neither text nor"),
        ("", "empty"),
    ],
    ids=lambda value: value[-24:].strip(),
)
def test_what_cannot_be_read_is_named(read, text, message):
    with pytest.raises(P300EdgeError, match=message):
        read(text)


def headset_rows(n_channels, rate_hz, others):
    """Counter, channels with an offset, other columns, times in bursts of 8, markers."""
    recording = short_speller(n_channels=n_channels, rate_hz=rate_hz)
    index = np.arange(len(recording.signal_uv))
    times = 1.7e9 + index // 8 * 8 / rate_hz + index % 8 * 1e-5
    noise = np.random.default_rng(0).normal(size=(len(index), others))
    markers = trigger_channel(recording, recording.flashes.label + 1)
    return recording, np.column_stack([index % 256, recording.signal_uv, noise, times, markers])


@pytest.mark.parametrize(
    ("width", "n_channels", "rate_hz"),
    [(24, 8, 250), (15, 4, 200), (32, 16, 125), (32, 16, 250), (19, 8, 250)],
)
def test_brainflow_boards_are_known_by_their_width(tmp_path, width, n_channels, rate_hz):
    written, rows = headset_rows(n_channels, rate_hz, width - n_channels - 3)
    if width == 19:
        rows[:, :16] = np.roll(rows[:, :16], -1, axis=1)
    np.savetxt(tmp_path / "run.csv", rows, "%.6f", "\t")
    recording = read_one(tmp_path / "run.csv")
    assert_same(recording, written)
    assert not len(recording.gaps)


def test_an_unknown_brainflow_board_needs_its_channels_named(tmp_path):
    written, rows = headset_rows(8, 250, 11)
    np.savetxt(tmp_path / "run.csv", rows, "%.6f", "\t")
    with pytest.raises(P300EdgeError, match="--channels"):
        read_one(tmp_path / "run.csv")
    chosen = read_one(tmp_path / "run.csv", channels=("Other 2", "Other 3"))
    np.testing.assert_allclose(chosen.signal_uv, written.signal_uv[:, :2])


def test_openbci_5_with_a_lost_packet(tmp_path):
    written, rows = headset_rows(8, 250, 3)
    names = [f"EXG Channel {i}" for i in range(8)] + ["Accel Channel 0", "Other", "Other"]
    header = ", ".join(["Sample Index", *names, "Timestamp", "Marker Channel"])
    preamble = f"%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n{header}"
    np.savetxt(
        tmp_path / "a.txt", np.delete(rows, 70, 0), "%.6f", ", ", header=preamble, comments=""
    )
    recording = read_one(tmp_path / "a.txt")
    assert recording.channels == tuple(names[:8])
    assert recording.gaps.tolist() == [70]
    assert recording.flashes.label.tolist() == written.flashes.label.tolist()


@pytest.mark.parametrize("decimal", ".,")
def test_openbci_4_has_no_header(read, decimal):
    written, rows = headset_rows(8, 250, 3)
    lines = [
        ", ".join([f"{row[0]:.0f}", *(f"{v:.3f}".replace(".", decimal) for v in row[1:12])])
        + f", 12:00:{row[12] - 1.7e9:06.3f}, {row[12] * 1000:.0f}\n"
        for row in rows
    ]
    preamble = "%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250.0 Hz\n"
    preamble += "%First Column = SampleIndex\n%Last Column = Timestamp \n"
    recording = read(preamble + "".join(lines))
    np.testing.assert_allclose(recording.signal_uv, written.signal_uv, atol=1e-3)
    assert (recording.rate_hz, len(recording.flashes), len(recording.gaps)) == (250, 0, 0)


def test_a_file_longer_than_a_chunk_is_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("p300edge.data.readers.table._CHUNK_CHARACTERS", 4000)
    (recording,) = read_recordings(write_coded_csv(RECORDING, tmp_path / "run.csv"))
    assert_same(recording, RECORDING)
    assert_same_speller(recording, RECORDING)


def test_damage_never_crashes(tmp_path):
    (tmp_path / "run.csv").write_text(CLEAN[:12000])
    assert_survives_damage(tmp_path / "run.csv", reach=400)
