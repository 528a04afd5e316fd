import itertools
from dataclasses import replace

import numpy as np
import pytest

from p300edge.data.leaks import learnt_from, refuse_repeats
from p300edge.data.read import from_epochs, read_recordings
from p300edge.runtime.errors import P300EdgeError
from tests.calibrations import bump_recording

RECORDING = bump_recording(channels=6)


def changed(signal_uv, recording=RECORDING):
    channels = tuple(f"X{i}" for i in range(signal_uv.shape[1]))
    return replace(recording, name="copy", signal_uv=signal_uv, channels=channels)


DISGUISES = {
    "another order": lambda x: x[:, ::-1],
    "a subset": lambda x: x[:, [4, 1]],
    "one channel": lambda x: x[:, [3]],
    "more channels": lambda x: np.c_[x[::-1], x],
    "another unit": lambda x: x * 1e-3,
    "an offset": lambda x: x + 800,
    "float32": lambda x: x.astype(np.float32),
    "rounded text": lambda x: x.round(3),
    "a cut at the end": lambda x: x[:2000],
}


@pytest.mark.parametrize("disguise", DISGUISES)
def test_a_signal_is_known_through(disguise):
    copy = changed(DISGUISES[disguise](RECORDING.signal_uv))
    assert learnt_from([RECORDING]).has_seen(copy)
    assert learnt_from([copy]).has_seen(RECORDING)
    with pytest.raises(P300EdgeError, match=r"copy \(the same signal as bump0\) is given twice"):
        refuse_repeats([RECORDING, copy])


def test_flashes_beyond_what_was_learnt_are_new():
    later = RECORDING.with_flashes(RECORDING.flashes.onset >= 2000)
    assert not learnt_from([RECORDING], [2000]).has_seen(later)
    assert learnt_from([RECORDING], [2001]).has_seen(later)
    refuse_repeats([RECORDING.crop(0, 2000)], [later])
    with pytest.raises(P300EdgeError, match="both training and test"):
        refuse_repeats([RECORDING.crop(0, 2001)], [later])


def test_a_cut_at_the_start_cannot_test_the_whole():
    later = changed(RECORDING.signal_uv[1000:, ::-1], RECORDING.crop(1000, 3000))
    with pytest.raises(P300EdgeError, match="flashes of copy are given for both"):
        refuse_repeats([RECORDING], [later])
    refuse_repeats([RECORDING.crop(0, 1000)], [later])


def test_epochs_cannot_be_on_both_sides_in_another_order():
    rng = np.random.default_rng(0)
    epochs, order = rng.normal(0, 10, (100, 2, 14)), rng.permutation(100)
    epochs[::5] = [[0], [187500]]  # flat and railed, on both sides
    training, test = (from_epochs(epochs[part], None, 20) for part in np.split(order, 2))
    refuse_repeats([training], [test])
    with pytest.raises(P300EdgeError, match=f"{np.count_nonzero(order[50:] % 5)} of the flashes"):
        refuse_repeats([from_epochs(epochs, None, 20)], [test])


def test_what_two_recordings_share_by_their_hardware_does_not_make_them_one():
    def with_hardware(seed):
        recording = bump_recording(seed)
        t = np.arange(len(recording.signal_uv))[:, None]
        hum = recording.signal_uv + 5000 * np.sin(2 * np.pi * t / 5)
        drift = recording.signal_uv + 100.0 * t
        return changed(np.c_[0 * t, 0 * t - 187500, t % 256, t / 250, np.sin(t), hum, drift])

    refuse_repeats([with_hardware(seed) for seed in range(20)])


def test_a_flat_start_hides_nothing():
    recordings = [bump_recording(seed, channels=4) for seed in (1, 2)]
    for recording in recordings:
        recording.signal_uv[:1500] = 0
    refuse_repeats(recordings)
    assert learnt_from(recordings[:1]).has_seen(changed(recordings[0].signal_uv[:, :2]))


@pytest.mark.parametrize("folder", ["muse", "unicorn-speller", "guess-the-number"])
def test_real_runs_are_told_apart_and_known_by_any_one_channel(real_data, folder):
    paths = [p for p in (real_data / folder).rglob("*.*") if p.suffix in (".mat", ".vhdr", ".csv")]
    runs = [read_recordings(p)[0] for p in sorted(paths)[:6] if p.name != "labels.csv"]
    for learnt, tested in itertools.product(runs, runs):
        for channel in range(3):
            one = changed(tested.signal_uv[:, [channel]], tested)
            assert learnt_from([learnt]).has_seen(one) == (learnt is tested)
