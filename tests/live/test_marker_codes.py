import numpy as np
import pytest

from p300edge.data.read import from_array
from p300edge.live.events import EndOfSelection, LiveSource, Mark, Notice, Samples
from p300edge.live.marker_codes import MarkerCodes
from p300edge.live.session import Session
from p300edge.runtime import Decision, Detector, Flash, Speller, item_layout
from tests.streams import random_bundle, short_recording


def marks(markers, times=None, known=(), rate_hz=0):
    times = np.arange(len(markers)) / 5 if times is None else times
    events = MarkerCodes(known, rate_hz).events(markers, times)
    return [event for event in events if isinstance(event, Mark)]


@pytest.mark.parametrize(
    ("marker", "code"),
    [(7.0, 7), ("S  2", 2), (b"12", 12), ("NonTarget", None), ("target_7", 7), ("face", None)],
)
def test_a_flash_gets_its_number_as_its_code(marker, code):
    assert marks([marker], [1.5], ["face"]) == [Mark(code, time=1.5)]


def test_other_markers_are_reported_once():
    events = MarkerCodes([]).events(["trial 3 start", 0, "trial 3 start"], [1, 2, 3])
    assert events == [Notice("the marker 'trial 3 start' is not taken for a flash")]


@pytest.mark.parametrize("other", ["target_3_off", "response/target", "Target cue 3", "32780"])
@pytest.mark.parametrize("known", [(), ("target", "nontarget")])
def test_what_is_no_flash_in_a_file_is_none_live(other, known):
    markers = ["target", other, "nontarget", "nontarget", "nontarget"] * 4
    onsets = 20 * np.arange(len(markers))
    signal = np.random.default_rng(0).normal(0, 10, (500, 2))
    in_file = from_array(signal, 100, onsets, markers).flashes.onset
    assert [mark.time for mark in marks(markers, onsets, known)] == in_file.tolist()


def test_the_users_word_makes_any_marker_a_flash():
    assert len(marks(["Target cue 3"], known=["target cue 3"])) == 1


def test_a_held_marker_starts_once_even_across_chunks_that_jitter():
    codes = MarkerCodes([], 250)
    first = codes.events([0.0, 3.0, 3.0, 4.0], [0, 0.004, 0.008, 0.012])
    second = codes.events([4.0, 0.0, 0.0, 4.0], [0.03, 0.034, 0.038, 0.042])
    merged = Notice("markers that repeat the one a period before are merged")
    assert first + second == [Mark(3, time=0.004), merged, Mark(4, time=0.012), Mark(4, time=0.042)]


@pytest.mark.parametrize("rate_hz", [0.5, 1, 4, 7, 10, 60, 250, 1000])
def test_a_declared_rate_merges_no_flashes(rate_hz):
    markers = [1, 1, 1, 2, 1, 1, 1, 1, 1, 2, 1, 1]
    assert [mark.code for mark in marks(markers, rate_hz=rate_hz)] == markers


def test_a_slow_stream_holds_a_marker_for_whole_periods():
    assert marks([3, 3, 3, 3], [1, 1.1, 1.21, 1.5], rate_hz=10) == [
        Mark(3, time=1),
        Mark(3, time=1.5),
    ]


def test_a_class_waits_one_poll_for_its_code():
    codes = MarkerCodes([])
    polls = [(["target"], [1]), ([7], [1.001]), (["nontarget"], [2]), ([], [])]
    found = [codes.events(*poll, more=True) for poll in polls]
    assert found == [[], [Mark(7, time=1.001)], [], [Mark(None, time=2)]]


def test_openvibes_marks_of_one_flash_give_one_with_its_code():
    markers = [33286, 33031, 32779, 32780, 33026, 33285, 32779]
    found = marks(markers, [1, 1, 1, 1.1, 1.2, 1.204, 1.204])
    assert found == [Mark(7, time=1), Mark(2, time=1.2)]


@pytest.mark.parametrize("first", [0, 1])
def test_bci_essentials_flashes_show_the_same_items_whichever_way_it_counts(first):
    groups = [(1, 2), (0, 3), (1, 2)]
    markers = [f"p300,m,4,-1,{a + first},{b + first}" for a, b in groups]
    events = MarkerCodes([]).events([*markers, "Trial Ends"], [1, 2, 3, 4])
    assert [(mark.code, mark.time, mark.shows) for mark in events[:3]] == [
        (1, 1, (1, 2)),
        (2, 2, (0, 3)),
        (1, 3, (1, 2)),
    ]
    assert events[3:] == [EndOfSelection()]


def test_a_bci_essentials_trial_is_spelled_by_the_items_that_its_markers_name():
    recording, groups = short_recording(), [(1, 2), (3, 4), (1, 3), (2, 4), (4, 1), (2, 3)]
    source = LiveSource(name="test", channels=recording.channels, rate_hz=250, polls=iter(()))
    session = Session(source, Detector(random_bundle(recording)), Speller(item_layout("abcd")))
    markers = [*(f"p300,m,4,-1,{a},{b}" for a, b in groups), "Trial Ends"]
    events = MarkerCodes([]).events(markers, 2 + np.arange(7) / 5)
    samples = Samples(recording.signal_uv[:1500], np.arange(1500) / 250)
    results = list(session.take([*events, samples]))
    evidence = [result.evidence for result in results if isinstance(result, Flash)]
    sums = np.array([[item in group for group in groups] for item in (1, 2, 3, 4)]) @ evidence
    (decision,) = (result for result in results if isinstance(result, Decision))
    assert (decision.best, decision.flashes) == ("abcd"[sums.argmax()], 6)
