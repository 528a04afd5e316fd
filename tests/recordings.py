"""Writes a recording, usually a simulated one, as the files that users bring."""

import numpy as np

from p300edge.data.options import ReadOptions
from p300edge.data.read import read_recordings
from p300edge.data.simulator import simulate_speller
from p300edge.runtime.errors import P300EdgeError
from p300edge.train.frontend.filtering import cut_epochs, filter_signal


def write_muse_csv(recording, path):
    """As muse-lsl saves it: marker 1 is a non-target and 2 a target. It holds no codes."""
    markers = np.zeros(len(recording.signal_uv))
    markers[recording.flashes.onset] = recording.flashes.label + 1
    times = 1.7e9 + np.arange(len(markers)) / recording.rate_hz
    np.savetxt(
        path,
        np.column_stack([times, recording.signal_uv, np.zeros(len(markers)), markers]),
        fmt=["%.3f"] * (len(recording.channels) + 2) + ["%d"],
        delimiter=",",
        header=",".join(["timestamps", *recording.channels, "Right AUX", "Marker"]),
        comments="",
    )
    return path


def write_coded_csv(recording, path):
    """With a column of stimulus codes and one of target flags, so that symbols can be spelled."""
    events = np.zeros((len(recording.signal_uv), 2))
    events[recording.flashes.onset, 0] = recording.flashes.code
    events[recording.flashes.onset, 1] = recording.flashes.label
    np.savetxt(
        path,
        np.column_stack([np.arange(len(events)) / recording.rate_hz, recording.signal_uv, events]),
        fmt=["%.6f"] + ["%.3f"] * len(recording.channels) + ["%d", "%d"],
        delimiter=",",
        header=",".join(["time", *recording.channels, "code", "target"]),
        comments="",
    )
    return path


def write_epochs(recording, path, samples=25, decimation=8):
    """An .npz of epochs, each value the mean of `decimation` samples, less the epoch's mean."""
    flashes = recording.flashes
    windows = recording.signal_uv[flashes.onset[:, None] + np.arange(samples * decimation)]
    epochs = windows.reshape(len(flashes), samples, decimation, -1).mean(axis=2).transpose(0, 2, 1)
    np.savez(
        path,
        X=(epochs - epochs.mean(axis=2, keepdims=True)).astype(np.float32),
        y=flashes.label,
        sfreq=recording.rate_hz / decimation,
        code=flashes.code,
        selection=flashes.selection,
        channels=np.array(recording.channels),
    )
    return path


def short_speller(seed=0, **settings):
    """Two symbols of two repetitions on three channels, at 128 Hz: quick to write and to read."""
    usual = {"text": "HI", "repetitions": 2, "rate_hz": 128, "n_channels": 3}
    return simulate_speller(seed, **(usual | settings))


def trigger_channel(recording, values, held=1):
    """Zeros, but for `values` (one for each flash) from each onset on."""
    channel = np.zeros(len(recording.signal_uv))
    for offset in range(held):
        channel[recording.flashes.onset + offset] = values
    return channel


def read_one(path, **options):
    (recording,) = read_recordings([path], ReadOptions(**options))
    return recording


def assert_same(read, written, atol_uv=1e-3):
    """The signal, the rate, the onsets and the labels."""
    np.testing.assert_allclose(read.signal_uv, written.signal_uv, atol=atol_uv, rtol=0)
    assert read.rate_hz == written.rate_hz
    assert read.flashes.onset.tolist() == written.flashes.onset.tolist()
    assert read.flashes.label.tolist() == written.flashes.label.tolist()


def assert_same_speller(read, written):
    assert read.flashes.code.tolist() == written.flashes.code.tolist()
    assert read.flashes.selection.tolist() == written.flashes.selection.tolist()
    assert read.layout == written.layout


def assert_survives_damage(path, rounds=60, reach=None):
    """Seeded damage to a file's first `reach` bytes gives a recording or a one-line message."""
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    refused = 0
    for _ in range(rounds):
        data = bytearray(whole)
        for at in rng.integers(0, reach or len(data), rng.integers(1, 6)):
            piece = rng.choice([*(bytes([b]) for b in b'\0\xff9-,;"\n e.'), b"", b"99999999"])
            data[at : at + rng.integers(1, 4)] = piece
        path.write_bytes(data[: rng.integers(len(data))] if rng.random() < 0.3 else data)
        try:
            for recording in read_recordings([path]):
                onsets = recording.flashes.onset
                assert ((onsets >= 0) & (onsets < len(recording.signal_uv))).all()
                assert (np.diff(onsets) > 0).all()
                assert recording.signal_uv.shape[1] == len(recording.channels)
        except P300EdgeError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused


def float_epochs(front_end, recording):
    """Every flash's epoch as the float model takes it."""
    levels = filter_signal(front_end, recording.signal_uv)
    return cut_epochs(front_end, levels, recording.flashes.onset, front_end.to_float)
