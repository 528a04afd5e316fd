import numpy as np
import pytest

from p300edge.data.labels.events import level_events
from p300edge.data.options import ReadOptions
from p300edge.data.read import from_array, require_labels
from p300edge.data.recording import MarkerMap
from p300edge.runtime.errors import P300EdgeError
from tests.recordings import assert_same_speller, short_speller

SIGNAL = np.random.default_rng(0).normal(0, 10, (6000, 1))
LABELS = (np.arange(60) % 6 == 2).astype(int)
DIGITS = [f"S  {i % 9 + 1}" for i in range(63)]


def read(markers, onsets=None, **options):
    onsets = 20 * np.arange(len(markers)) if onsets is None else onsets
    return from_array(SIGNAL, 100, onsets, markers, options=ReadOptions(**options))


def two(nontarget, target):
    return [target if label else nontarget for label in LABELS]


@pytest.mark.parametrize(
    "classes",
    [
        ("NonTarget", "Target"),
        ("non-target", "TARGET"),
        ("Stimulus/non_target", "Stimulus/target"),
        ("standard", "oddball"),
        ("Comment/Frequent", "Comment/Rare"),
        ("33286", "33285"),
        ("-1", "+1"),
        ("0.0", "1.0"),
    ],
)
def test_conventions_need_no_flag_and_no_note(classes):
    recording = read(two(*classes))
    assert recording.flashes.label.tolist() == LABELS.tolist()
    assert not recording.notes


@pytest.mark.parametrize(
    "classes",
    [
        ("1", "2"),
        ("2", "1"),
        ("S 10", "S 20"),
        ("dog", "cat"),
        ("OVTK_StimulationId_NonTarget", "OVTK_StimulationId_Target"),
    ],
)
def test_a_guess_is_printed(classes):
    recording = read(two(*classes))
    assert recording.flashes.label.tolist() == LABELS.tolist()
    assert recording.notes[0].startswith(f"taking marker {classes[1]!r} for targets")


def test_names_outrank_rarity():
    assert read(two("target", "nontarget")).flashes.label.tolist() == (1 - LABELS).tolist()


@pytest.mark.parametrize("spelling", ["S  2", "S2", "s 2", "2", "2.0", "Stimulus/S  2", " 02"])
def test_a_marker_is_found_by_any_spelling(spelling):
    for markers in two("S  1", "S  2"), two(1.0, 2.0):
        assert read(markers, target=(spelling,)).flashes.label.tolist() == LABELS.tolist()


def test_a_response_is_not_the_stimulus_of_the_same_number():
    recording = read(
        [*two("S  1", "S  2"), *["Response/R  2"] * 9, "99", "boundary"], target=("2",)
    )
    assert recording.flashes.label.tolist() == LABELS.tolist()
    assert "'Response/R  2' x 9" in recording.notes[-1]


@pytest.mark.parametrize("markers", [["1", "2"] * 30, [*two("1", "2"), *["3"] * 11], DIGITS])
def test_ambiguous_markers_are_listed_with_their_counts(markers):
    with pytest.raises(P300EdgeError, match=rf"'{markers[0]}' x \d+, .*--target"):
        require_labels([read(markers)])


def test_a_mistyped_target_is_not_replaced_by_a_guess():
    with pytest.raises(P300EdgeError, match="'1' x 50, '2' x 10"):
        require_labels([read(two("1", "2"), target=("7",))])


@pytest.mark.parametrize("marker", ["nontarget", "target", "1"])
def test_one_class_is_refused_for_training(marker):
    with pytest.raises(P300EdgeError, match="one class only"):
        require_labels([read([marker] * 30)])


def test_a_marker_cannot_be_both_classes():
    with pytest.raises(P300EdgeError, match="both --target and --nontarget"):
        read(two("1", "2"), target=("2",), nontarget=("1", "S  2"))


def test_duplicates_are_merged():
    onsets = 20 * np.arange(60)
    recording = read(two("1", "2") + two("S  1", "S  2"), np.r_[onsets, onsets + 1])
    assert recording.flashes.onset.tolist() == onsets.tolist()
    assert "60 duplicate markers are merged" in recording.notes


@pytest.mark.parametrize("classes", [("1", "2"), ("nontarget", "target")])
def test_a_conflict_is_refused(classes):
    with pytest.raises(P300EdgeError, match="conflict: sample 20 "):
        read([*two(*classes), classes[1]], np.r_[20 * np.arange(60), 20])


def test_target_may_be_marked_on_top_of_every_flash():
    onsets = 20 * np.arange(60)
    recording = read(["flash"] * 60 + ["target"] * 10, np.r_[onsets, onsets[LABELS == 1]])
    assert recording.flashes.label.tolist() == LABELS.tolist()


def test_one_item_as_the_target_gives_codes_and_a_layout():
    recording = read(DIGITS, target=("5",))
    assert recording.flashes.code.tolist() == [i % 9 + 1 for i in range(63)]
    assert recording.flashes.label.tolist() == (recording.flashes.code == 5).tolist()
    assert recording.layout[4] == ("5", (5,))


@pytest.mark.parametrize(
    ("markers", "labels"),
    [
        (two("2", "1"), 1 - LABELS),
        (["1"] * 60, 0 * LABELS),
        (two("-1", "1"), LABELS),
        (two("0", "1"), LABELS),
        (two("NonTarget", "Target"), LABELS),
        (DIGITS, np.full(63, -1)),
        (["flash"] * 60, np.full(60, -1)),
    ],
)
def test_a_models_markers_apply_only_where_they_fit(markers, labels):
    recording = read(markers, target=("2",), nontarget=("1",), markers_from_model=True)
    assert recording.flashes.label.tolist() == labels.tolist()


def test_markers_are_recorded_as_used():
    assert read(two("S  1", "S  2"), target=("2",)).markers == MarkerMap(("S  2",), ("S  1",))


@pytest.mark.parametrize("pauses", [True, False])
def test_selections_follow_pauses_or_changes_of_target(pauses):
    speller = short_speller(text="HELLO")
    flashes = speller.flashes
    onsets = flashes.onset if pauses else 20 * np.arange(len(flashes))
    pairs = zip(flashes.label, flashes.code, strict=True)
    markers = [f"{'target' if label else 'nontarget'}_{code}" for label, code in pairs]
    assert_same_speller(read(markers, onsets), speller)


def test_rests_between_repetitions_do_not_split_a_selection():
    flashes = short_speller(text="HELLO").flashes
    onsets = flashes.onset + 100 * (np.arange(len(flashes)) // 12)
    assert read(flashes.code, onsets).flashes.selection.tolist() == flashes.selection.tolist()


@pytest.mark.parametrize(
    ("levels", "onsets", "markers"),
    [
        ("0100200010", [1, 4, 8], "121"),
        ("0111222000", [1, 4], "12"),
        ("1100220000", [0, 4], "12"),
        ("9919929999", [2, 5], "12"),
        ("..0..1..0.", [2, 5, 8], "010"),
        ("..00010000", [5], "1"),
        ("01333301111033331000", [1, 7, 12], "313"),
    ],
)
def test_pulses_and_held_levels(levels, onsets, markers):
    events = level_events(np.array([np.nan if level == "." else float(level) for level in levels]))
    assert (events.onset.tolist(), "".join(events.marker)) == (onsets, markers)
