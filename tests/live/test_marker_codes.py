import pytest

from p300edge.live.events import Mark, Notice
from p300edge.live.marker_codes import MarkerCodes


@pytest.mark.parametrize(
    ("marker", "code"),
    [(7.0, 7), ("S  2", 2), (b"12", 12), ("NonTarget", None), ("target_7", 7), ("face", None)],
)
def test_a_flash_gets_its_number_as_its_code(marker, code):
    assert list(MarkerCodes(["face"]).event(marker, time=1.5)) == [Mark(code, time=1.5)]


def test_other_markers_are_reported_once():
    codes = MarkerCodes([])
    events = [
        event for marker in ("trial 3 start", 0, "trial 3 start") for event in codes.event(marker)
    ]
    assert events == [Notice("the marker 'trial 3 start' is not taken for a flash")]


def test_a_held_marker_starts_once_even_across_chunks():
    codes = MarkerCodes([])
    assert list(codes.starts([0.0, 3.0, 3.0, 4.0])) == [(1, "3"), (3, "4")]
    assert list(codes.starts([4.0, 0.0, 4.0])) == [(2, "4")]
