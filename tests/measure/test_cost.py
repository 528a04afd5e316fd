from functools import cache

import pytest

from p300edge.benchmarks.speed.cases import M0PLUS, M4, PAPER_CASES
from p300edge.benchmarks.speed.untrained_bundle import untrained_bundle
from p300edge.measure import cost as module
from p300edge.measure.cost import measure_cost
from p300edge.runtime.bench.measure import self_test
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError


@pytest.fixture(scope="module")
def cost_of(tmp_path_factory):
    @cache
    def bundle(case):
        folder = tmp_path_factory.mktemp(case.model)
        return untrained_bundle(folder, case.model, case.channels, case.samples)

    return cache(lambda case, core: measure_cost(bundle(case), core))


@pytest.mark.parametrize("core", [M4, M0PLUS])
def test_the_layers_add_up_to_the_whole(cost_of, core):
    cost = cost_of(PAPER_CASES[-1], core)
    for figure in ("macs", "instructions", "cycles_estimated"):
        assert sum(getattr(layer, figure) for layer in cost.layers) == getattr(cost, figure)
    # The rest is the blob's header, the front end's scaling and the code's constants.
    assert 0.8 < sum(layer.flash_bytes for layer in cost.layers) / cost.flash_bytes <= 1
    assert cost.instructions < cost.cycles_estimated < 2 * cost.instructions


def test_a_fused_layer_holds_only_its_input_and_output(cost_of):
    first, dense, calls = cost_of(PAPER_CASES[0], M4).layers
    assert (first.output, first.macs, first.ram_bytes) == ((1, 25), 8 * 16 * 25, 8 * 206 + 25)
    assert (dense.output, dense.macs, calls.output, calls.macs) == ((1, 1), 25, None, 0)


def test_a_core_that_fails_the_self_test_has_no_cost(bundle, monkeypatch):
    epochs, logits = self_test(Bundle.open(bundle))
    logits[0] ^= 1
    monkeypatch.setattr(module, "self_test", lambda bundle: (epochs, logits))
    with pytest.raises(P300EdgeError, match="cortex-m4 fails the bundle's self-test on 1 of"):
        measure_cost(Bundle.open(bundle))
