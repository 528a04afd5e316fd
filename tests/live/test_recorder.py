from contextlib import closing
from pathlib import Path

import mne
import numpy as np
import pytest

from p300edge.data.labels.layouts import USUAL_LAYOUT
from p300edge.data.read import read_recordings
from p300edge.data.recording import UNKNOWN
from p300edge.data.simulator import simulate_speller
from p300edge.live.brainvision_writer import header_path
from p300edge.live.events import Samples
from p300edge.live.recorder import Recorder, ShownMark
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.layouts import item_layout

SESSION = simulate_speller(text="AAB", repetitions=2)
ROWS = np.arange(len(SESSION.signal_uv))


def recorder(header, channels=SESSION.channels, rate_hz=250, layout=USUAL_LAYOUT):
    return closing(Recorder(header, channels, rate_hz, layout, lambda: 100.0))


def play(into, kept=ROWS, stamps=100 + ROWS / 250, *, by_sample=False, labelled=True):
    """Yields after each burst of ten samples, with the count of those sent."""
    flashes = SESSION.flashes
    for start in range(0, len(ROWS), 10):
        due = flashes[(flashes.onset >= start) & (flashes.onset < start + 10)]
        for onset, label, code, selection in zip(*vars(due).values(), strict=True):
            at = {"sample": onset} if by_sample else {"time": 100.001 + onset / 250}
            label = label if labelled else UNKNOWN
            into.take([ShownMark(code, **at, label=label, selection=selection)])
        rows = kept[(kept >= start) & (kept < start + 10)]
        into.take([Samples(SESSION.signal_uv[rows], None if by_sample else stamps[rows])])
        yield start + 10


def recorded(header, *arguments, **options):
    with recorder(header) as into:
        list(play(into, *arguments, **options))
    return read_recordings([header])[0], into.summary()


@pytest.mark.parametrize("by_sample", [False, True])
def test_what_it_saves_reads_back_whole_and_with_no_guess(tmp_path, by_sample):
    read, _ = recorded(tmp_path / "a.vhdr", by_sample=by_sample)
    np.testing.assert_array_equal(read.signal_uv, SESSION.signal_uv.astype(np.float32))
    for field, values in vars(SESSION.flashes).items():
        np.testing.assert_array_equal(getattr(read.flashes, field), values)
    assert (read.channels, read.layout, read.notes) == (SESSION.channels, USUAL_LAYOUT, ())


def test_free_spelling_is_saved_without_labels(tmp_path):
    flashes = recorded(tmp_path / "a.vhdr", labelled=False)[0].flashes
    assert set(flashes.label) == {UNKNOWN}
    np.testing.assert_array_equal(flashes.code, SESSION.flashes.code)
    np.testing.assert_array_equal(flashes.selection, SESSION.flashes.selection)


def test_samples_that_are_stamped_on_arrival_move_no_flash(tmp_path):
    lateness = np.random.default_rng(0).uniform(0, 0.002, len(ROWS))[ROWS // 10]
    read, _ = recorded(tmp_path / "a.vhdr", ROWS, 100 + (ROWS // 10 * 10 + 9) / 250 + lateness)
    assert np.abs(read.flashes.onset - SESSION.flashes.onset).max() <= 1
    assert not len(read.gaps)


def test_lost_samples_are_a_gap_and_their_flashes_are_left_out(tmp_path):
    kept = np.r_[ROWS[:1010], ROWS[1210:]]
    read, summary = recorded(tmp_path / "a.vhdr", kept)
    onsets = SESSION.flashes.onset
    assert read.gaps.tolist() == [1010]
    assert kept[read.flashes.onset].tolist() == onsets[np.isin(onsets, kept)].tolist()
    assert "1 gap" in summary
    assert f"{np.isin(onsets, kept, invert=True).sum()} more" in summary


def test_at_every_moment_the_files_hold_all_but_the_last_second(tmp_path):
    kept = np.r_[ROWS[:1010], ROWS[1015:]]  # after a loss, the clock takes longest to be sure
    with recorder(tmp_path / "a.vhdr") as into:
        for count in play(into, kept):
            assert (tmp_path / "a.eeg").stat().st_size == np.sum(kept < count) * 8 * 4
            n_saved = (tmp_path / "a.vmrk").read_text().count("Stimulus")
            assert n_saved >= np.sum(SESSION.flashes.onset < count - 0.8 * 250)


@pytest.mark.parametrize("rate_hz", [125, 220, 256, 300, 1200])
def test_mne_opens_any_names_at_any_rate(tmp_path, rate_hz):
    header, layout = tmp_path / "ré 1%.vhdr", item_layout(["[Comment]", "a\nb", "是"])
    with recorder(header, ["F,z", "Ü=1%", "", "a\nb"], rate_hz, layout) as into:
        into.take([ShownMark(1, sample=3, label=1), Samples(SESSION.signal_uv[:99, :4])])
    raw = mne.io.read_raw_brainvision(header, verbose="error")
    assert raw.ch_names == ["F,z", "Ü=1%", "Ch3", "a b"]
    assert "Stimulus/target/1" in raw.annotations.description
    (read,) = read_recordings([header])
    assert (read.rate_hz, read.layout) == (rate_hz, layout)


@pytest.mark.parametrize("name", ["a.vhdr", "a.eeg", "a.vmrk"])
def test_no_file_is_overwritten_even_if_it_appears_after_the_check(tmp_path, name):
    header = header_path(tmp_path / "a.vhdr")
    (tmp_path / name).write_text("mine")
    for attempt in (header_path, recorder):
        with pytest.raises(P300EdgeError, match="never overwritten"):
            attempt(header)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_a_recording_with_no_flash_does_not_block_its_name(tmp_path):
    with recorder(tmp_path / "a.vhdr") as into:
        into.take([Samples(SESSION.signal_uv[:99])])
    assert not list(tmp_path.iterdir())


def test_a_stored_recording_of_version_1_opens():
    (read,) = read_recordings([Path(__file__).with_name("recorded1")])
    assert read.layout == item_layout(["yes", "no", "help"])
    assert read.flashes.code.tolist() == [1, 2, 3] * 2
    assert read.flashes.label.tolist() == [1, 0, 0, 0, 0, 1]
    assert read.flashes.selection.tolist() == [0, 0, 0, 1, 1, 1]
    assert "simulated" in read.format


@pytest.mark.parametrize(
    ("old", "new", "message"), [('"version": 1', '"version": 2', "newer"), ("[[", "[", "damaged")]
)
def test_a_newer_or_damaged_header_is_refused(tmp_path, old, new, message):
    recorded(header := tmp_path / "a.vhdr")
    header.write_bytes(header.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(P300EdgeError, match=message):
        read_recordings([header])
