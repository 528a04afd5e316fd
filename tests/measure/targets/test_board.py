from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from p300edge.firmware_bridge.link import Timing
from p300edge.measure.targets import board
from p300edge.runtime.bench.measure import self_test
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError


def bench_mock(monkeypatch, bundle, logits, counts_cycles=True):
    """A mock of real hardware, at 1 MHz, on which the nth epoch takes n milliseconds."""
    timings = (
        Timing(logit, n / 1000, 1000 * n if counts_cycles else None)
        for n, logit in enumerate(logits.tolist(), 1)
    )
    link = SimpleNamespace(
        time_epoch=lambda _: next(timings), emulated=False, identity=SimpleNamespace(board="mock")
    )
    monkeypatch.setattr(board, "connect", lambda bundle, port: nullcontext(link))
    return board.bench_board(Bundle.open(bundle), "mock")


@pytest.mark.parametrize(("counts_cycles", "cycles"), [(True, 9000), (False, None)])
def test_a_board_is_timed_by_its_own_counter(monkeypatch, bundle, counts_cycles, cycles):
    report = bench_mock(monkeypatch, bundle, self_test(Bundle.open(bundle))[1], counts_cycles)
    assert (report.epochs, report.cycles, report.latency_ms) == (16, cycles, 16)
    assert "median 8.500 ms, longest 16.000 ms" in report.text()


def test_a_board_that_gives_other_logits_is_not_timed(monkeypatch, bundle):
    with pytest.raises(P300EdgeError, match="fails the bundle's self-test"):
        bench_mock(monkeypatch, bundle, self_test(Bundle.open(bundle))[1] ^ 1)
