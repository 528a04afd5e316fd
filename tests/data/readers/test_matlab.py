import h5py
import numpy as np
import pytest
from scipy.io import savemat

from p300edge.data.read import read_recordings
from p300edge.runtime.errors import P300EdgeError
from tests.recordings import (
    assert_same,
    assert_same_speller,
    read_one,
    short_speller,
    trigger_channel,
)

RECORDING = short_speller(rate_hz=240, n_channels=8)
FLASHES = RECORDING.flashes
CODES = trigger_channel(RECORDING, FLASHES.code, held=4)
FLAGS = trigger_channel(RECORDING, FLASHES.label, held=4)
UNICORN = {
    "y": RECORDING.signal_uv,
    "trig": trigger_channel(RECORDING, 2 * FLASHES.label - 1).astype(np.int16)[:, None],
    "fs": np.uint8(240),
}
MATRIX = np.vstack([np.arange(len(CODES)) / 240, RECORDING.signal_uv.T, CODES, FLAGS])


def save_version_73(path, variables):
    def store(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for key, item in value.items():
                store(inner, key, item)
        elif isinstance(value, np.ndarray) and value.dtype == object:
            cells = group.file.require_group("#refs#")
            references = [store(cells, f"{name}{i}", item).ref for i, item in enumerate(value)]
            group.create_dataset(name, data=np.array([references]).T, dtype=h5py.ref_dtype)
        elif isinstance(value, str):
            group[name] = np.array([list(map(ord, value))], np.uint16).T
            group[name].attrs["MATLAB_class"] = np.bytes_("char")
        else:
            group[name] = np.atleast_2d(value).T
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=[savemat, save_version_73], ids=["5", "7.3"])
def saved(request, tmp_path):
    def saved(variables):
        request.param(tmp_path / "run.mat", variables)
        return tmp_path / "run.mat"

    return saved


def test_unicorn_layout_either_way_round(saved):
    assert_same(read_one(saved(UNICORN)), RECORDING)
    assert_same(read_one(saved(UNICORN | {"y": UNICORN["y"].T})), RECORDING)


def test_a_missing_rate_is_asked_for(saved):
    path = saved({"y": UNICORN["y"], "trig": UNICORN["trig"]})
    with pytest.raises(P300EdgeError, match="--rate"):
        read_one(path)
    assert_same(read_one(path, rate_hz=240), RECORDING)


def test_bnci_file_holds_two_runs_and_one_can_be_picked(saved):
    path = saved({"s1": {"train": MATRIX, "test": MATRIX[:, :2000]}})
    train, test = read_recordings([path])
    assert (train.run, test.run, test.path, test.name) == ("train", "test", path, f"{path}:test")
    assert_same(train, RECORDING)
    assert_same_speller(train, RECORDING)
    assert len(read_one(f"{path}:test").signal_uv) == 2000
    with pytest.raises(P300EdgeError, match="no run 'tset'; it has 'train', 'test'"):
        read_one(f"{path}:tset")


def test_bnci_horizon_layout_names_its_channels(saved):
    data = {
        "X": RECORDING.signal_uv,
        "y": (FLAGS + 1) * (CODES > 0),
        "y_stim": CODES,
        "trial": np.array([1, 900]),
        "channels": np.array(RECORDING.channels, object),
    }
    recording = read_one(saved({"data": data}), rate_hz=240)
    assert_same(recording, RECORDING)
    assert recording.channels == RECORDING.channels


def test_competition_layout_takes_onsets_from_flashing(saved):
    lingering = trigger_channel(RECORDING, FLASHES.code, held=42)
    variables = {
        "signal": RECORDING.signal_uv,
        "StimulusCode": lingering,
        "Flashing": 1 * (CODES > 0),
    }
    recording = read_one(saved(variables | {"StimulusType": FLAGS}))
    assert_same(recording, RECORDING)
    assert_same_speller(recording, RECORDING)
    free = read_one(saved(variables))
    assert (free.flashes.label == -1).all()
    assert_same_speller(free, RECORDING)


def test_competition_iii_has_a_row_for_each_character(saved):
    def twice(array):
        return np.stack([array, array])

    variables = {"Signal": RECORDING.signal_uv, "StimulusCode": CODES, "StimulusType": FLAGS}
    recording = read_one(saved({name: twice(value) for name, value in variables.items()}))
    np.testing.assert_array_equal(recording.signal_uv, np.vstack([RECORDING.signal_uv] * 2))
    assert recording.flashes.label.tolist() == 2 * FLASHES.label.tolist()
    assert recording.flashes.selection.tolist() == [0] * len(FLASHES) + [1] * len(FLASHES)


def test_an_unknown_layout_lists_its_variables(saved):
    with pytest.raises(P300EdgeError, match=r"\(apples, pears\) are in no known layout"):
        read_one(saved({"apples": RECORDING.signal_uv, "pears": CODES}))


def test_markers_of_another_length_are_refused(saved):
    with pytest.raises(P300EdgeError, match="its markers have 100 samples"):
        read_one(saved(UNICORN | {"trig": UNICORN["trig"][:100]}))


def test_a_file_cut_short_is_refused(saved):
    path = saved(UNICORN)
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(P300EdgeError, match=r"header claims|truncated"):
        read_one(path)


@pytest.mark.parametrize(("at", "byte"), [(145, 0x08), (176, 0xFF)], ids=["complex", "type"])
def test_damage_that_would_crash_scipy_is_refused(tmp_path, at, byte):
    savemat(tmp_path / "run.mat", UNICORN)
    data = bytearray((tmp_path / "run.mat").read_bytes())
    data[at] = byte
    (tmp_path / "run.mat").write_bytes(data)
    with pytest.raises(P300EdgeError, match=r"lacks its values|has the type 255"):
        read_one(tmp_path / "run.mat")


def test_a_variable_past_the_limit_is_refused_before_it_is_read(tmp_path):
    with h5py.File(tmp_path / "big.mat", "w", userblock_size=512) as file:
        file.create_dataset("y", (64, 10**9), "f8", chunks=(1, 1000))
    with pytest.raises(P300EdgeError, match="past the limit"):
        read_one(tmp_path / "big.mat")


def test_a_panel_of_blocks_needs_its_rate_and_keeps_its_idle_ones(saved):
    codes = trigger_channel(RECORDING, np.arange(len(FLASHES)) % 4 + 1, held=4)
    path = saved(
        {
            "Signal": np.stack([RECORDING.signal_uv] * 3),
            "StimulusCode": np.stack([codes] * 3),
            "StimulusType": 1.0 * np.stack([codes == wanted for wanted in (2, -1, 4)]),
        }
    )
    with pytest.raises(P300EdgeError, match="--rate"):
        read_one(path)
    recording = read_one(path, rate_hz=256)
    flashes = recording.flashes
    assert np.bincount(flashes.selection, flashes.label).tolist() == [12, 0, 12]
    assert (recording.gaps.tolist(), len(recording.layout)) == ([len(codes), 2 * len(codes)], 4)
