import sys
from dataclasses import replace

import mne
import numpy as np
import pytest

from p300edge.data import limits
from p300edge.data.options import ReadOptions
from p300edge.data.quality.summary import summarise
from p300edge.data.read import (
    common_markers,
    from_array,
    match_recordings,
    read_dataset,
    read_file,
    read_recordings,
    reading_notes,
    require_labels,
)
from p300edge.data.readers.files import find_runs
from p300edge.data.recording import MarkerMap
from p300edge.runtime.errors import P300EdgeError
from tests.recordings import (
    assert_same,
    read_one,
    short_speller,
    trigger_channel,
    write_epochs,
    write_muse_csv,
)

RECORDING = short_speller()


def array(signal=RECORDING.signal_uv, channels=RECORDING.channels, **options):
    flashes, reading = RECORDING.flashes, ReadOptions(**options)
    return from_array(signal, 128, flashes.onset, flashes.label, channels=channels, options=reading)


def pair(folder, **changes):
    second = replace(RECORDING, **changes)
    return [write_muse_csv(RECORDING, folder / "a.csv"), write_muse_csv(second, folder / "b.csv")]


def write_digits(path):
    """Nine items that flash in turn, with the markers 1 to 9 and no labels."""
    label = np.arange(len(RECORDING.flashes)) % 9
    return write_muse_csv(replace(RECORDING, flashes=replace(RECORDING.flashes, label=label)), path)


def test_order_case_and_unit_are_reconciled(tmp_path):
    paths = pair(
        tmp_path, signal_uv=RECORDING.signal_uv[:, ::-1] * 1000, channels=("CZ", "c3", "EEG Fz-Ref")
    )
    for recording in read_recordings(paths):
        assert_same(recording, RECORDING)
        assert recording.channels == RECORDING.channels


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rate_hz": 256}, "256 Hz"),
        ({"signal_uv": RECORDING.signal_uv[:, :2], "channels": ("Fz", "C3")}, "no channel Cz"),
    ],
)
def test_another_rate_or_a_missing_channel_is_named(tmp_path, changes, message, order):
    with pytest.raises(P300EdgeError, match=message):
        read_recordings(pair(tmp_path, **changes)[::order])


def test_epochs_do_not_mix_with_a_continuous_signal(tmp_path):
    paths = [pair(tmp_path)[0], write_epochs(RECORDING, tmp_path / "e.npz", 10, 1)]
    with pytest.raises(P300EdgeError, match=r"epochs of 10 samples .* a continuous signal"):
        read_recordings(paths)


@pytest.mark.parametrize(
    ("names", "wanted"),
    [(RECORDING.channels, ("cz", "FZ")), ((), ("Ch3", "1")), (("T3", "C3", "AUX"), ("aux", "T7"))],
)
def test_channels_are_chosen_in_the_order_given(names, wanted):
    recording = from_array(
        RECORDING.signal_uv, 128, channels=names, options=ReadOptions(channels=wanted)
    )
    np.testing.assert_array_equal(recording.signal_uv, RECORDING.signal_uv[:, [2, 0]])


def test_a_model_takes_its_own_channels_from_more():
    (matched,) = match_recordings([array()], ("cz", "Fz"), 128)
    np.testing.assert_array_equal(matched.signal_uv, RECORDING.signal_uv[:, [2, 0]])
    assert (matched.channels, matched.notes) == (("cz", "Fz"), ())


@pytest.mark.parametrize(
    ("names", "model"), [((), RECORDING.channels), (RECORDING.channels, ("Ch1", "Ch2", "Ch3"))]
)
def test_default_names_match_by_order_only_with_a_note(names, model):
    (matched,) = match_recordings([array(channels=names)], model, 128)
    assert matched.channels == model
    assert "in order" in reading_notes([matched])[0]


@pytest.mark.parametrize(("names", "model"), [(("O1", "O2", "Oz"), "Fz C3 Cz"), ((), "Fz C3")])
def test_other_electrodes_do_not_match(names, model):
    with pytest.raises(P300EdgeError, match="no channel Fz, C3"):
        match_recordings([array(channels=names)], model.split(), 128)


@pytest.mark.parametrize(("unit", "scale"), [("V", 1e-6), ("mV", 1e-3), ("nV", 1e3)])
def test_the_unit_is_told_from_the_amplitude_despite_offset_and_line_noise(unit, scale):
    line = 3000 * np.sin(2 * np.pi * 50 * np.arange(2500) / 250)[:, None]
    signal = short_speller(rate_hz=250).signal_uv[:2500] + 50_000 + line
    recording = from_array(signal * scale, 250)
    np.testing.assert_allclose(recording.signal_uv, signal)
    assert f"taking {unit}" in recording.notes[0]


def test_the_unit_flag_overrides_the_amplitude():
    recording = array(unit="mV")
    np.testing.assert_allclose(recording.signal_uv, RECORDING.signal_uv * 1000)
    assert "unlike EEG" in recording.notes[0]
    with pytest.raises(P300EdgeError, match="'Hz' is no unit"):
        array(unit="Hz")


def test_one_channel_of_another_gain_is_kept_as_it_is():
    signal = RECORDING.signal_uv * [1, 1, 5000]
    np.testing.assert_array_equal(array(signal).signal_uv, signal)


def test_a_folder_is_read_in_order_without_its_sidecars(tmp_path):
    (tmp_path / "day2").mkdir()
    paths = [tmp_path / "day2" / "run1.csv", tmp_path / "run2.csv", tmp_path / "run10.csv"]
    for path in paths:
        write_muse_csv(RECORDING, path)
    (tmp_path / "notes.txt").write_text("Gel ran out after 2 runs.\n")
    (tmp_path / "._run2.csv").write_bytes(b"\0\5\x16\7")
    (tmp_path / "run2.json").write_text("{}")
    recordings = read_recordings([tmp_path, paths[1]])
    assert [recording.path for recording in recordings] == paths
    assert [note.split(": ")[0] for note in reading_notes(recordings)] == [f"{paths[0]} and 2 more"]


def test_a_missing_file_and_an_empty_folder_are_named(tmp_path):
    with pytest.raises(P300EdgeError, match=r"gone\.csv does not exist"):
        read_recordings(tmp_path / "gone.csv")
    with pytest.raises(P300EdgeError, match="holds no recording"):
        read_recordings(tmp_path)


def test_a_run_with_one_marker_takes_its_meaning_from_the_others(tmp_path):
    only = RECORDING.flashes[RECORDING.flashes.label == 0]
    recordings = read_recordings(pair(tmp_path, flashes=only))
    assert recordings[1].flashes.label.tolist() == [0] * len(only)
    assert common_markers(recordings) == MarkerMap(("2",), ("1",))


def test_a_recording_without_flashes_reads_but_is_not_trained_on(tmp_path):
    recordings = read_recordings(pair(tmp_path, flashes=RECORDING.flashes[:0]))
    assert recordings[1].channels == RECORDING.channels
    assert [recording.path.name for recording in require_labels(recordings)] == ["a.csv"]
    with pytest.raises(P300EdgeError, match="no markers"):
        require_labels(recordings[1:])


def test_a_flash_on_the_last_sample_is_kept(tmp_path):
    cut = RECORDING.crop(0, RECORDING.flashes.onset[-1] + 1)
    assert_same(read_one(write_muse_csv(cut, tmp_path / "a.csv")), cut)


@pytest.mark.parametrize(
    "table", ["file,target_digit\na.csv,3\nb.csv,7\n", "\ufeffTarget;File\r\nS  3;A\r\n7.0;b\r\n"]
)
@pytest.mark.parametrize("name", ["labels.csv", "chosen.txt"])
def test_a_labels_file_gives_each_recording_its_target(tmp_path, table, name):
    write_digits(tmp_path / "a.csv"), write_digits(tmp_path / "b.csv")
    (tmp_path / name).write_text(table, encoding="utf-8")
    options = ReadOptions(labels=None if name == "labels.csv" else tmp_path / name)
    recordings = read_recordings(tmp_path, options)
    assert [set(r.flashes.code[r.flashes.label == 1]) for r in recordings] == [{3}, {7}]
    assert common_markers(recordings) == MarkerMap()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("b.csv,3", "gives it no target"),
        ("a.csv,12", "the target '12', but its markers are '1' x 6"),
        ("a.csv,3\na.csv,4", "conflicting targets"),
        ("a.csv", "two columns"),
    ],
)
def test_a_labels_file_that_does_not_fit_is_refused(tmp_path, table, message):
    (tmp_path / "chosen.txt").write_text(table)
    with pytest.raises(P300EdgeError, match=message):
        read_one(write_digits(tmp_path / "a.csv"), labels=tmp_path / "chosen.txt")


def test_arrays_the_wrong_way_round_or_in_seconds_are_refused():
    with pytest.raises(P300EdgeError, match="transpose"):
        array(RECORDING.signal_uv.T)
    with pytest.raises(P300EdgeError, match="sample indices"):
        from_array(RECORDING.signal_uv, 128, [0.5, 1.25], [0, 1])


def test_a_signal_past_the_limit_is_refused_before_it_is_copied():
    with pytest.raises(P300EdgeError, match="past the limit of 500,000,000"):
        from_array(np.broadcast_to(np.float32(0), (10**7, 64)), 1000)


def test_the_limit_counts_all_the_files(tmp_path, monkeypatch):
    paths = pair(tmp_path)
    monkeypatch.setattr(limits, "MAX_VALUES", 11 * len(RECORDING.signal_uv))
    assert len(read_recordings(paths)) == 2
    with pytest.raises(P300EdgeError, match="past the limit"):
        read_recordings([*paths, write_muse_csv(RECORDING, tmp_path / "c.csv")])


def test_only_a_long_signal_is_held_as_float32(monkeypatch):
    assert array().signal_uv.dtype == np.float64
    monkeypatch.setattr(limits, "MAX_FLOAT64_VALUES", 1000)
    assert array().signal_uv.dtype == np.float32


@pytest.fixture
def fake_dataset(tmp_path, monkeypatch):
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    return pytest.importorskip("moabb.datasets.fake").FakeDataset


def test_moabb_runs_are_read_with_their_classes(fake_dataset):
    recordings = read_dataset("fakedataset", [2])
    dataset = fake_dataset(paradigm="p300", event_list=("Target", "NonTarget"), seed=0)
    data = dataset.get_data([2])[2]["0"]["0"].get_data()
    assert [recording.run for recording in recordings] == ["2/0/0", "2/0/1", "2/1/0", "2/1/1"]
    np.testing.assert_allclose(recordings[0].signal_uv, data[:3].T * 1e6)
    flashes = recordings[0].flashes
    assert flashes.onset.tolist() == np.flatnonzero(data[3]).tolist()
    assert flashes.label.tolist() == (data[3, flashes.onset] == 1).tolist()


def test_moabb_runs_keep_the_codes_of_their_flash_channel(fake_dataset, monkeypatch):
    written = short_speller()
    flashes = written.flashes
    rows = [*written.signal_uv.T * 1e-6, trigger_channel(written, flashes.code + 2, held=3)]
    info = mne.create_info([*written.channels, "Flash stim"], 128, ["eeg"] * 3 + ["stim"])
    words = np.array(["NonTarget", "Target"])[flashes.label]
    raw = mne.io.RawArray(np.array(rows), info, verbose=False)
    raw.set_annotations(mne.Annotations(flashes.onset / 128, 0, words))
    monkeypatch.setattr(fake_dataset, "get_data", lambda self, subjects: {1: {"0": {"0": raw}}})
    (recording,) = read_dataset("FakeDataset", [1])
    assert recording.flashes.code.tolist() == flashes.code.tolist()
    assert recording.layout == written.layout


def test_moabb_offline_is_one_clear_line(fake_dataset, monkeypatch):
    def offline(self, subjects):
        raise ConnectionError("Name or service not known\nand more")

    monkeypatch.setattr(fake_dataset, "get_data", offline)
    with pytest.raises(P300EdgeError, match=r"not known\); if this machine is offline"):
        read_dataset("FakeDataset", [1])


@pytest.mark.parametrize(
    ("name", "subjects", "message"),
    [("BNCI2014_08", [1], "BNCI2014_008"), ("FakeDataset", [11], "1 to 10, with --subject")],
)
def test_moabb_names_the_choices(fake_dataset, name, subjects, message):
    with pytest.raises(P300EdgeError, match=message):
        read_dataset(name, subjects)


def test_moabb_is_an_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "moabb", None)
    with pytest.raises(P300EdgeError, match=r"p300edge\[moabb\]"):
        read_dataset("FakeDataset", [1])


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("bnci2015-003/s6.mat", ["LUKAS", "WATER"]),
        ("bnci2015-003/s4_test.csv", ["LUKAS"]),
        ("bci2000", ["T3OF", "6MK?"]),
        ("bci-competition-2b", ["CAT", "DOG", "HAT", ""]),
        ("guess-the-number/Tachov_26_3_2015_08.vhdr", ["7"]),
    ],
)
def test_real_labels_spell_the_published_words(real_data, path, words):
    summaries = [summarise(r, ReadOptions()) for r in read_recordings(real_data / path)]
    assert ["".join(summary.spelled) for summary in summaries] == words


def test_real_fif_in_the_wrong_unit_equals_its_source(real_data):
    fif, mat = read_recordings(
        [real_data / "formats/R_S1.fif", real_data / "unicorn-speller/S1.mat"]
    )
    assert_same(fif, mat)
    assert "declares the unit V" in fif.notes[0]


def test_every_real_format_is_read_unless_it_has_no_eeg(real_data):
    refused = {}
    for source in find_runs([real_data / "formats"]):
        try:
            read_file(source)
        except P300EdgeError as error:
            refused[source.path.name] = str(error)
    assert list(refused) == ["empty_streams.xdf", "test_1ch.gdf"]
    assert all(" is EEG" in message for message in refused.values())


def test_an_error_names_the_python_argument_beside_the_flag():
    with pytest.raises(P300EdgeError, match=r"--rate \(in Python, ReadOptions: rate_hz\)$"):
        from_array(np.ones((99, 2)), 0)
