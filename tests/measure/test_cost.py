from functools import cache

import pytest

from p300edge.benchmarks.speed.cases import CASES, M0PLUS, M4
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


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.model)
def test_the_papers_sizes_meet_their_targets(cost_of, case):
    m4 = cost_of(case, M4)
    assert m4.macs / 2 < m4.instructions <= case.target.m4_instructions
    assert m4.weights_bytes < m4.flash_bytes <= case.target.flash_bytes
    assert case.channels * case.samples < m4.ram_bytes <= case.target.ram_bytes
    assert m4.instructions < cost_of(case, M0PLUS).instructions <= case.target.m0plus_instructions


@pytest.mark.parametrize("core", [M4, M0PLUS])
def test_the_layers_add_up_to_the_whole(cost_of, core):
    cost = cost_of(CASES[-1], core)
    for figure in ("macs", "instructions", "cycles_estimated"):
        assert sum(getattr(layer, figure) for layer in cost.layers) == getattr(cost, figure)
    # The rest is the blob's header, the front end's scaling and the code's constants.
    assert 0.8 < sum(layer.flash_bytes for layer in cost.layers) / cost.flash_bytes <= 1
    assert cost.instructions < cost.cycles_estimated < 2 * cost.instructions


def test_a_fused_layer_holds_only_its_input_and_output(cost_of):
    first, dense, calls = cost_of(CASES[0], M4).layers
    assert (first.output, first.macs, first.ram_bytes) == ((1, 25), 8 * 16 * 25, 8 * 206 + 25)
    assert (dense.output, dense.macs, calls.output, calls.macs) == ((1, 1), 25, None, 0)


def test_a_core_that_fails_the_self_test_has_no_cost(bundle, monkeypatch):
    epochs, logits = self_test(Bundle.open(bundle))
    logits[0] ^= 1
    monkeypatch.setattr(module, "self_test", lambda bundle: (epochs, logits))
    with pytest.raises(P300EdgeError, match="cortex-m4 fails the bundle's self-test on 1 of"):
        measure_cost(Bundle.open(bundle))
