"""Writes a recording, usually a simulated one, as the files that users bring."""

import numpy as np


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
