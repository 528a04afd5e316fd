import numpy as np
import pytest

from p300edge.data.labels.layouts import USUAL_LAYOUT
from p300edge.live.page.presentation import (
    COMMAND_LAYOUT,
    SPELLING_LAYOUT,
    Presentation,
    default_cues,
    flash_order,
    symbols_of,
)
from p300edge.runtime.layouts import checked_layout, item_layout, matrix_layout


@pytest.mark.parametrize("n_codes", [2, 3, 5, 6, 9, 12])
def test_each_code_flashes_once_a_repetition_and_never_twice_running(n_codes):
    codes = list(range(1, n_codes + 1))
    order = np.array(flash_order(codes, 300, np.random.default_rng(0)))
    assert (np.sort(order.reshape(300, n_codes)) == codes).all()
    assert (order[1:] != order[:-1]).all()
    assert n_codes < 6 or (order[2:] != order[:-2]).all()
    assert n_codes == 2 or set(order[::n_codes]) == set(codes)


@pytest.mark.parametrize(
    ("layout", "rows"),
    [
        (matrix_layout(["ABC", "DEF"]), ["ABC", "DEF"]),
        (matrix_layout(["AB", "CDE", "FG"], columns_first=True), ["AB", "CDE", "FG"]),
        (item_layout("AB"), ["AB"]),
        (item_layout("ABCDE"), ["ABC", "DE"]),
        (checked_layout({"A": [1], "B": [1, 2], "C": [2], "D": [1, 2, 3]}), ["AB", "CD"]),
    ],
)
def test_any_layout_is_drawn_in_rows(layout, rows):
    drawn = Presentation(layout=layout).as_json()["rows"]
    assert ["".join(key["symbol"] for key in row) for row in drawn] == rows


def test_the_commands_have_their_papers_shape_and_pace():
    shown = Presentation(layout=COMMAND_LAYOUT).as_json()
    assert ([len(row) for row in shown["rows"]], shown["on_ms"], shown["off_ms"]) == (
        [3] * 3,
        40,
        70,
    )


@pytest.mark.parametrize(
    ("text", "layout", "symbols"),
    [
        ("a, b", SPELLING_LAYOUT, ["A", ",", "_", "B"]),
        ("up, stop", COMMAND_LAYOUT, ["UP", "STOP"]),
        ("aA", item_layout("Aa"), ["a", "A"]),
    ],
)
def test_text_becomes_symbols(text, layout, symbols):
    assert symbols_of(text, layout) == symbols


@pytest.mark.parametrize("layout", [USUAL_LAYOUT, COMMAND_LAYOUT, item_layout(["yes", "no"])])
def test_the_default_cues_give_every_layout_as_many_targets(layout):
    assert sum(len(dict(layout)[s]) for s in default_cues(layout, np.random.default_rng(0))) == 20
