import pytest

from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.layouts import checked_layout, item_layout, matrix_layout


def test_codes_count_the_rows_first_or_the_columns():
    assert dict(matrix_layout(["ABC", "DEF"]))["D"] == (2, 3)
    assert dict(matrix_layout(["ABC", "DEF"], columns_first=True))["D"] == (1, 5)


def test_items_count_from_one():
    assert item_layout(["yes", "no"]) == (("yes", (1,)), ("no", (2,)))


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ((), "0 symbols"),
        ({"A": [1], "B": []}, "no flash shows 'B'"),
        ({"A": [1, 2], "B": [2, 1]}, "always flash together"),
    ],
)
def test_a_layout_that_cannot_spell_is_refused(layout, message):
    with pytest.raises(P300EdgeError, match=message):
        checked_layout(layout)
