import edfio
import mne
import numpy as np
import pybv
import pytest
from scipy.io import savemat

from p300edge.data.options import ReadOptions
from p300edge.data.read import from_mne, read_recordings
from p300edge.runtime.errors import P300EdgeError
from tests.recordings import assert_same, read_one, short_speller, trigger_channel

RECORDING = short_speller().crop(0, 14 * 128)  # EDF holds whole seconds
FLASHES = RECORDING.flashes
WORDS = np.array(["NonTarget", "Target"])[FLASHES.label]
NAMES = list(RECORDING.channels)


def mne_raw(scale=1e-6, stim=False, first_samp=0):
    rows = [*RECORDING.signal_uv.T * scale, RECORDING.signal_uv[:, 0] * scale]
    rows += [trigger_channel(RECORDING, FLASHES.label + 1, held=5)] * stim
    info = mne.create_info(
        [*NAMES, "left", *["STI"] * stim], 128, ["eeg"] * 3 + ["eog"] + ["stim"] * stim
    )
    raw = mne.io.RawArray(np.array(rows), info, first_samp, verbose=False)
    return raw if stim else raw.set_annotations(mne.Annotations(FLASHES.onset / 128, 0, WORDS))


def mne_epochs():
    events = np.column_stack([FLASHES.onset, 0 * FLASHES.onset, 7 + FLASHES.label])
    return mne.Epochs(mne_raw(), events, {"dog": 7, "cat": 8}, -0.125, 0.5, None, verbose=False)


def write_edf(path, trigger=None, unit="uV", scale=1, trigger_range=None):
    is_bdf = path.suffix == ".bdf"
    signal, file = (edfio.BdfSignal, edfio.Bdf) if is_bdf else (edfio.EdfSignal, edfio.Edf)
    signals = [
        signal(column * scale, 128, label=f"EEG {name}", physical_dimension=unit)
        for name, column in zip(NAMES, RECORDING.signal_uv.T, strict=True)
    ]
    if trigger is not None:
        label = "Status" if is_bdf else "Trigger"
        signals.append(signal(trigger, 128, label=label, physical_range=trigger_range))
    notes = [
        edfio.EdfAnnotation(t / 128, None, w) for t, w in zip(FLASHES.onset, WORDS, strict=True)
    ]
    file(signals, annotations=notes if trigger is None else None).write(path)
    return path


def write_brainvision(folder):
    pybv.write_brainvision(
        data=RECORDING.signal_uv.T * 1e-6,
        sfreq=128,
        ch_names=NAMES,
        fname_base="run",
        folder_out=folder,
        events=np.column_stack([FLASHES.onset, FLASHES.label + 1]),
    )
    return folder / "run.vhdr"


def write_eeglab(path, data, latencies, kinds, xmin=0.0):
    events = np.rec.fromarrays([latencies + 1.0, kinds.astype(object)], names="latency,type")
    eeg = {
        "data": data.astype(np.float32),
        "nbchan": 3.0,
        "pnts": float(data.shape[1]),
        "trials": float(data.shape[2]) if data.ndim == 3 else 1.0,
        "srate": 128.0,
        "xmin": xmin,
        "xmax": xmin + (data.shape[1] - 1) / 128,
        "chanlocs": np.rec.fromarrays([np.array(NAMES, object)], names="labels"),
        "event": events,
        "icawinv": [],
    }
    savemat(path, {"EEG": eeg}, appendmat=False)
    return path


@pytest.mark.parametrize("stim", [False, True])
@pytest.mark.parametrize("first_samp", [0, 1000])
def test_raw_and_its_fif_file(tmp_path, stim, first_samp):
    raw = mne_raw(stim=stim, first_samp=first_samp).set_meas_date(1.7e9 if first_samp else None)
    assert_same(from_mne(raw), RECORDING)
    raw.save(tmp_path / "run.fif", verbose="error")
    assert_same(read_one(tmp_path / "run.fif"), RECORDING)


def test_microvolts_where_volts_belong_are_mended_with_a_note():
    recording = from_mne(mne_raw(scale=1))
    assert_same(recording, RECORDING)
    assert "declares the unit V" in recording.notes[0]
    assert_same(from_mne(mne_raw(scale=1e-3), ReadOptions(unit="mV")), RECORDING)


def test_joined_raws_have_a_gap():
    joined = mne.concatenate_raws([mne_raw(), mne_raw()], verbose=False)
    recording = from_mne(joined)
    assert (recording.gaps.tolist(), len(recording.flashes)) == ([14 * 128], 2 * len(FLASHES))


def test_epochs_and_their_fif_file(tmp_path):
    mne_epochs().save(tmp_path / "run-epo.fif", verbose="error")
    for recording in from_mne(mne_epochs()), read_one(tmp_path / "run-epo.fif"):
        assert (recording.epoch_samples, recording.epoch_start_s) == (81, -0.125)
        assert recording.flashes.label.tolist() == FLASHES.label.tolist()
        expected = RECORDING.signal_uv[FLASHES.onset[1] - 16 :][:81]
        np.testing.assert_allclose(recording.signal_uv[81:162], expected, atol=1e-3)


def test_a_described_event_can_be_named_by_its_number():
    recording = from_mne(mne_epochs(), ReadOptions(target=("7",), nontarget=("8",)))
    assert recording.markers.target == ("dog",)


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".EDF"])
def test_edf_annotations(tmp_path, suffix):
    assert_same(read_one(write_edf(tmp_path / f"run{suffix}")), RECORDING, atol_uv=0.01)


@pytest.mark.parametrize(("unit", "scale"), [("mV", 1e-3), ("nV", 1e3), ("uv", 1), ("", 1)])
def test_edf_units(tmp_path, unit, scale):
    recording = read_one(write_edf(tmp_path / "run.edf", unit=unit, scale=scale))
    assert_same(recording, RECORDING, atol_uv=0.01)
    assert not recording.notes


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_a_scaled_trigger_channel_keeps_its_levels(tmp_path, suffix):
    trigger = trigger_channel(RECORDING, 2 * FLASHES.label - 1, held=3)
    path = write_edf(tmp_path / f"run{suffix}", trigger, trigger_range=(-7, 250))
    assert_same(read_one(path), RECORDING, atol_uv=0.01)


def test_biosemi_status_bits_are_not_markers(tmp_path):
    status = trigger_channel(RECORDING, FLASHES.label + 1, held=3) + 0xFF00 + 2**20
    status[:500] += 2**16
    path = write_edf(tmp_path / "run.bdf", status, trigger_range=(-(2**23), 2**23 - 1))
    recording = read_one(path)
    assert_same(recording, RECORDING, atol_uv=0.01)
    assert recording.markers.target == ("2",)


def test_interrupted_edf_keeps_markers_on_their_samples(tmp_path):
    data = write_edf(tmp_path / "run.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in b"13", b"12", b"11", b"10":  # the last four records come 50 s later
        for ending in b"\x14", b".":
            data = data.replace(b"+" + second + ending, b"+6" + second[1:] + ending)
    (tmp_path / "run.edf").write_bytes(data)
    recording = read_one(tmp_path / "run.edf")
    assert_same(recording, RECORDING, atol_uv=0.01)
    assert recording.gaps.tolist() == [1280]


def test_brainvision_by_any_of_its_files_or_its_folder(tmp_path):
    header = write_brainvision(tmp_path)
    for path in header, header.with_suffix(".eeg"), tmp_path:
        assert_same(read_one(path, target=("S  2",), nontarget=("1.0",)), RECORDING)


def test_brainvision_without_its_samples_names_the_file(tmp_path):
    header = write_brainvision(tmp_path)
    header.with_suffix(".eeg").unlink()
    with pytest.raises(P300EdgeError, match=r"names run\.eeg, which is not beside it"):
        read_one(header)


def test_brainvision_cut_short_reports_the_lost_markers(tmp_path):
    samples = write_brainvision(tmp_path).with_suffix(".eeg")
    samples.write_bytes(samples.read_bytes()[: 12 * 1000])
    assert "may be cut short" in " ".join(read_one(samples).notes)


def test_eeglab_continuous(tmp_path):
    path = write_eeglab(tmp_path / "run.set", RECORDING.signal_uv.T, FLASHES.onset, WORDS)
    assert_same(read_one(path), RECORDING)


def test_eeglab_epochs_take_the_event_they_are_locked_to(tmp_path):
    data = RECORDING.signal_uv[FLASHES.onset[:, None] + np.arange(-16, 48)].T
    locked = 64 * np.arange(len(FLASHES)) + 16
    latencies, kinds = np.r_[locked, locked + 22], np.r_[WORDS, np.roll(WORDS, -1)]
    recording = read_one(write_eeglab(tmp_path / "run.set", data, latencies, kinds, -0.125))
    assert recording.flashes.label.tolist() == FLASHES.label.tolist()
    np.testing.assert_allclose(recording.signal_uv[64:128], data[:, :, 1].T, atol=1e-3)


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".fif", ".set"])
def test_a_file_cut_short_is_refused(tmp_path, suffix):
    path = tmp_path / f"run{suffix}"
    if suffix == ".fif":
        mne_raw().save(path, verbose="error")
    elif suffix == ".set":
        write_eeglab(path, RECORDING.signal_uv.T, FLASHES.onset, WORDS)
    else:
        write_edf(path)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(P300EdgeError, match="cut short"):
        read_one(path)


@pytest.mark.parametrize(
    "suffix", [".edf", ".gdf", ".vhdr", ".set", ".fif", ".xdf", ".mat", ".npz"]
)
def test_a_file_of_another_format_is_refused_quietly(tmp_path, capfd, suffix):
    (tmp_path / f"run{suffix}").write_text("time,Cz\n" + "0.1,2.5\n" * 99)
    with pytest.raises(P300EdgeError, match="cannot be read as"):
        read_one(tmp_path / f"run{suffix}")
    assert capfd.readouterr() == ("", "")


def test_bids_events_replace_those_of_the_file(tmp_path):
    folder = tmp_path / "sub-01" / "eeg"
    folder.mkdir(parents=True)
    write_edf(folder / "sub-01_task-p300_eeg.edf", trigger_channel(RECORDING, 5))
    rows = zip(FLASHES.onset / 128, WORDS, FLASHES.code, strict=True)
    (folder / "sub-01_task-p300_events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\n"
        + "".join(f"{onset}\t0.1\t{word}\t{code}\n" for onset, word, code in rows)
        + "3.01\tn/a\tresponse\tn/a\n"
    )
    (folder / "sub-01_task-p300_channels.tsv").write_text("name\ttype\nEEG Cz\tMISC\n")
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-01\t30\n")
    (recording,) = read_recordings(tmp_path)
    assert recording.channels == ("EEG Fz", "EEG C3")
    for field in "onset", "label", "code":
        assert getattr(recording.flashes, field).tolist() == getattr(FLASHES, field).tolist()


@pytest.mark.parametrize("fast_trigger", [False, True])
def test_an_edf_is_read_at_the_rate_of_its_eeg(tmp_path, fast_trigger):
    signals = [
        edfio.EdfSignal(column, 128, label=name, physical_dimension="uV")
        for name, column in zip(NAMES, RECORDING.signal_uv.T, strict=True)
    ]
    signals.append(edfio.EdfSignal(np.sin(np.arange(14 * 512)), 512, label="EMG chin"))
    pulses = np.repeat(trigger_channel(RECORDING, FLASHES.label + 1), 1 + 3 * fast_trigger)
    signals.append(edfio.EdfSignal(pulses, len(pulses) / 14, label="Trigger"))
    edfio.Edf(signals).write(tmp_path / "a.edf")
    recording = read_one(tmp_path / "a.edf")
    assert_same(recording, RECORDING, atol_uv=0.01)
    assert "1 of its channels (EMG chin) have a higher rate" in recording.notes[0]


def test_markers_on_neighbouring_samples_are_counted_as_they_merge():
    raw = mne_raw(stim=True)
    pulses = trigger_channel(RECORDING, FLASHES.label + 1)
    pulses[FLASHES.onset[::8] + 1] = pulses[FLASHES.onset[::8]]
    raw[-1, :] = pulses
    recording = from_mne(raw)
    assert_same(recording, RECORDING)
    assert "6 duplicate markers are merged" in recording.notes


@pytest.mark.parametrize("apart", [-1, 0, 1])
def test_openvibes_codes_may_lie_a_sample_from_their_classes(apart):
    onsets = np.r_[FLASHES.onset + apart, FLASHES.onset, FLASHES.onset + 7, FLASHES.onset + 20]
    numbers = np.r_[33024 + FLASHES.code, 33286 - FLASHES.label, np.repeat([32779, 32780], 48)]
    raw = mne_raw().set_annotations(mne.Annotations(onsets / 128, 0, numbers.astype(str)))
    for options in (ReadOptions(), ReadOptions(target=("33285",))):
        recording = from_mne(raw, options)
        assert_same(recording, RECORDING)
        assert recording.flashes.code.tolist() == FLASHES.code.tolist()
