import pytest

from p300edge.measure.targets.budget import Budget, size_in_bytes
from p300edge.runtime.errors import P300EdgeError

FIGURES = {"flash_bytes": 3000, "ram_bytes": 2000, "latency_ms": 0.5}


@pytest.mark.parametrize(
    ("text", "size"),
    [("4096", 4096), ("0", 0), ("2.01kB", 2010), ("4 KiB", 4096), ("4K", 4096), ("1MB", 10**6)],
)
def test_a_size_may_have_a_unit(text, size):
    assert size_in_bytes("--max-ram", text) == size


@pytest.mark.parametrize("text", ["", "-1", "nan", "4 pages", "4,5kB", "kB"])
def test_a_bad_size_is_refused(text):
    with pytest.raises(P300EdgeError, match=r"--max-ram .* is not a size"):
        size_in_bytes("--max-ram", text)


@pytest.mark.parametrize("limit", [-1.0, float("nan"), float("inf")])
def test_a_latency_limit_that_means_nothing_is_refused(limit):
    with pytest.raises(P300EdgeError, match="--max-latency-ms"):
        Budget(latency_ms=limit)


def test_a_figure_may_equal_its_limit_and_every_excess_is_named():
    Budget(3000, 2000, 0.5).check(FIGURES)
    with pytest.raises(P300EdgeError) as error:
        Budget(2999, 2000, 0).check(FIGURES)
    assert str(error.value) == (
        "the budget is not met: flash is 3,000 bytes, over --max-flash 2,999; "
        "latency is 0.5 ms, over --max-latency-ms 0"
    )


def test_an_unknown_figure_meets_no_limit():
    with pytest.raises(P300EdgeError, match="--max-latency-ms cannot be checked"):
        Budget(latency_ms=1e9).check(FIGURES | {"latency_ms": None})
