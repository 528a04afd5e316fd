import numpy as np
import pytest

from p300edge.runtime.errors import P300EdgeError
from tests.recordings import (
    assert_same,
    assert_survives_damage,
    read_one,
    short_speller,
    trigger_channel,
)

RECORDING = short_speller()


def write_dat(path, data_format="int16", first_bit=3, gain="0.1", labelled=True):
    """The state vector is packed with Python's integers, and its other bits are all set."""
    codes = trigger_channel(RECORDING, RECORDING.flashes.code, held=4).astype(int).tolist()
    flags = trigger_channel(RECORDING, RECORDING.flashes.label * labelled, held=4)
    symbols = " ".join(f"{s} {s} 1" for s in [*"abcdefghijklmnopqrstuvwxyz01234567", "%25", "%20"])
    body = (
        "[ State Vector Definition ]\r\n"
        f"StimulusCode 9 0 {first_bit // 8} {first_bit % 8}\r\n"
        f"StimulusType 1 0 {(first_bit + 9) // 8} {(first_bit + 9) % 8}\r\n"
        "[ Parameter Definition ]\r\n"
        "Source float SamplingRate= 128Hz 256Hz 1 % // sample rate\r\n"
        "Source list ChannelNames= 3 Fz C3 left%20ear // names\r\n"
        "Source floatlist SourceChOffset= 3 5 5 5 0 % %\r\n"
        f"Source floatlist SourceChGain= 3 {gain} {gain} {gain} 0.003 % %\r\n"
        "Speller intlist NumMatrixRows= 1 4 6 0 %\r\n"
        "Speller int NumMatrixColumns= 9 6 0 %\r\n"
        f"Speller matrix TargetDefinitions= 36 {{ Display Enter Size }} {symbols} // x\r\n\r\n"
    )
    first = "BCI2000V= 1.1 HeaderLen= {:6} SourceCh= 3 StatevectorLen= 4 DataFormat= {}\r\n"
    data = (first.format(len(first.format(0, data_format) + body), data_format) + body).encode()
    stored = np.rint(RECORDING.signal_uv * 10 + 5).astype(data_format)
    for row, code, flag in zip(stored, codes, flags, strict=True):
        state = (2**32 - 1) & ~(1023 << first_bit) | (code | int(flag) << 9) << first_bit
        data += row.tobytes() + state.to_bytes(4, "little")
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("first_bit", [0, 3, 7, 8, 15, 22])
@pytest.mark.parametrize("data_format", ["int16", "int32", "float32"])
def test_states_are_found_at_any_bit(tmp_path, data_format, first_bit):
    recording = read_one(write_dat(tmp_path / "a.dat", data_format, first_bit))
    assert_same(recording, RECORDING, atol_uv=0.051)
    assert recording.flashes.code.tolist() == RECORDING.flashes.code.tolist()


@pytest.mark.parametrize("gain", ["0.1muV", "0.0001mV", "1e-7V"])
def test_a_gain_may_carry_its_unit(tmp_path, gain):
    recording = read_one(write_dat(tmp_path / "a.dat", gain=gain))
    assert_same(recording, RECORDING, atol_uv=0.051)
    assert "unit" not in " ".join(recording.notes)


def test_names_and_matrix_come_from_the_header(tmp_path):
    recording = read_one(write_dat(tmp_path / "a.dat"))
    assert recording.channels == ("Fz", "C3", "left ear")
    layout = dict(recording.layout)
    assert [layout[symbol] for symbol in "aj% "] == [(1, 5), (2, 5), (4, 12), (4, 13)]


def test_free_spelling_has_no_labels(tmp_path):
    recording = read_one(write_dat(tmp_path / "a.dat", labelled=False))
    assert recording.flashes.label.tolist() == [-1] * len(RECORDING.flashes)


def test_a_header_longer_than_the_file_is_refused(tmp_path):
    path = write_dat(tmp_path / "a.dat")
    path.write_bytes(path.read_bytes().replace(b"HeaderLen=  ", b"HeaderLen=99"))
    path.write_bytes(path.read_bytes().replace(b"=99  ", b"=9999"))
    with pytest.raises(P300EdgeError, match="header claims"):
        read_one(path)


def test_damage_never_crashes(tmp_path):
    assert_survives_damage(write_dat(tmp_path / "a.dat"), reach=600)


def test_codes_beyond_the_rows_and_columns_give_no_layout(tmp_path):
    path = write_dat(tmp_path / "a.dat")
    small = path.read_bytes().replace(b"Rows= 1 4", b"Rows= 1 2").replace(b"ns= 9", b"ns= 3")
    path.write_bytes(small.replace(b"ns= 36", b"ns=  6"))
    recording = read_one(path)
    assert (len(recording.flashes), recording.layout) == (48, ())
    assert "its codes go up to 12 but its matrix has 5 rows and columns" in recording.notes[0]
