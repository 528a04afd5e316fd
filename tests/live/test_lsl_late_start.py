import sys

import pytest

from p300edge.live.events import EndOfSelection, Mark, import_extra
from p300edge.live.lsl_late_start import LateStart
from p300edge.runtime.errors import P300EdgeError


def ends(missed, wait_s=0.2, selections=3, n_codes=4):
    """How many flashes precede each forced end, with 12 flashes to a selection."""
    watch, seen, found = LateStart(0), 0, []
    for i in range(missed, 12 * selections):
        time = wait_s + (i - missed) * 0.2 + 1.1 * (i // 12)
        events = [*watch.watch([], time - 0.01), *watch.watch([Mark(i % n_codes, time=time)], time)]
        found += [seen] * events.count(EndOfSelection())
        seen += 1
    return found + [seen] * [*watch.watch([], time + 5)].count(EndOfSelection())


@pytest.mark.parametrize("selections", [1, 3])
def test_a_selection_that_lacks_its_first_flashes_ends_at_its_pause(selections):
    assert ends(2, selections=selections) == [10]


def test_a_speller_of_yes_and_no_is_kept_in_step_too():
    assert ends(1, n_codes=2) == [11]


def test_a_whole_selection_is_left_to_the_speller():
    assert ends(0) == []


def test_nothing_was_missed_if_the_flashes_began_well_after_the_connection():
    assert ends(2, wait_s=3) == []


def test_a_pylsl_without_its_library_gets_advice_on_liblsl(tmp_path, monkeypatch):
    (tmp_path / "pylsl.py").write_text(
        "raise RuntimeError('LSL binary library file was not found')"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pylsl", raising=False)
    with pytest.raises(P300EdgeError, match=r"no liblsl for .*PYLSL_LIB"):
        import_extra("pylsl", "lsl")
