from dataclasses import replace

import numpy as np
import pytest

from p300edge.runtime import Detector, P300EdgeError, Speller, item_layout
from p300edge.runtime.electrodes import stand_in
from p300edge.runtime.frontend import Filter
from p300edge.runtime.watcher import Watcher
from p300edge.train.frontend.filtering import filter_signal, watch_signal
from tests.faults import FAULTS, RATE, healthy, ordeal, safeguarded_bundle, with_fault
from tests.streams import push_all

# The three other channels' mean is a fair estimate of each channel of `healthy`.
BUNDLE = safeguarded_bundle(stand_ins=np.int16(1024 * (1 - np.eye(4))))
FRONT_END = BUNDLE.front_end
KINDS = {"dead": "flat", "railed": "railed", "missing": "flat", "faint": "flat", "loose": "loose"}


def flashes_of(signal_uv, bundle=BUNDLE):
    detector = Detector(bundle)
    for index, onset in enumerate(range(0, len(signal_uv) - 100, 50)):
        detector.mark(onset, 1 + index % 2)
    return push_all(detector, signal_uv)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_within_two_seconds_of_its_start_and_until_two_after_its_end(fault):
    signal_uv, detector = with_fault(healthy(14), fault, [2], 3, 9), Detector(BUNDLE)
    for second in range(1, 15):
        detector.push(signal_uv[detector.n_samples : second * RATE])
        if 5 <= second <= 9:
            assert detector.bad_electrodes == {"E3": KINDS[fault]}
        elif not 3 < second < 11:
            assert detector.bad_electrodes == {}
        assert detector.trouble == ""


@pytest.mark.parametrize("fault", FAULTS)
def test_flashes_keep_counting_and_say_what_happened(fault):
    during = flashes_of(with_fault(healthy(8), fault, [2], 1, 8))[15:]
    assert {flash.flag for flash in during} == {KINDS[fault]}
    speller = Speller(item_layout("AB"), repetitions=len(during) // 2)
    (decision,) = filter(None, map(speller.add, during))
    assert (decision.symbol, decision.reason) == (decision.best, "")


def test_a_healthy_signal_is_left_as_it_is():
    watched = watch_signal(FRONT_END, healthy(120))
    assert watched.bad_electrodes() == {}
    np.testing.assert_array_equal(watched.samples.levels, filter_signal(FRONT_END, healthy(120)))


def test_a_movement_that_the_other_channels_share_is_no_loose_electrode():
    sway = np.outer(60 * np.sin(np.arange(10 * RATE) / 10), [1, 0.45, 0.45, 0.45])
    explains = replace(FRONT_END, stand_ins=np.int16(FRONT_END.stand_ins * [[3], [1], [1], [1]]))
    cannot = replace(FRONT_END, stand_ins=0 * FRONT_END.stand_ins)
    assert watch_signal(explains, healthy(10) + sway).bad_electrodes() == {}
    assert [*watch_signal(cannot, healthy(10) + sway).bad_electrodes()] == ["E1"]


@pytest.mark.parametrize("confidence", [None, 0.999999])
def test_with_too_few_channels_there_is_no_symbol_and_a_reason(confidence):
    signal_uv = with_fault(healthy(8), "dead", [0, 1, 3], 2, 8)
    flashes = flashes_of(signal_uv)
    speller = Speller(item_layout("AB"), repetitions=len(flashes) // 2, confidence=confidence)
    (decision,) = filter(None, map(speller.add, flashes))
    assert (decision.symbol, decision.reason) == (None, "too few channels")
    assert flashes[-1].flag == "flat+too-few-channels"
    detector = Detector(BUNDLE)
    detector.push(signal_uv)
    assert detector.trouble == "too few channels are left; check E1, E2, E4"


def test_half_of_the_channels_are_enough():
    assert flashes_of(with_fault(healthy(4), "dead", [0, 1], 1, 4))[-1].flag == "flat"


def test_a_lead_that_is_off_is_bad_at_once_by_either_name():
    detector = Detector(BUNDLE, channels=["Aux", "e4", "e3", "e2", "e1"])
    detector.lead_off(["e4", "E1", "Aux"])
    assert detector.bad_electrodes == {"E1": "loose", "E4": "loose"}
    detector.lead_off([])
    detector.push(healthy(0.6, 5))
    assert detector.bad_electrodes == {}
    with pytest.raises(P300EdgeError, match="'Cz'; choose from Aux, e4"):
        detector.lead_off(["Cz"])


def test_a_loose_electrode_is_left_out_of_the_common_average():
    front_end, clean = replace(FRONT_END, common_average=True), healthy(8)
    levels = watch_signal(front_end, with_fault(clean, "loose", [3], 0, 8)).samples.levels
    three = replace(front_end, channels=("a", "b", "c"), gain=front_end.gain[:3])
    expected = filter_signal(three, clean[:, :3]).clip(-5120, 5120)
    np.testing.assert_allclose(levels[-500:, :3].clip(-5120, 5120), expected[-500:], atol=30)


def test_several_stand_ins_near_the_exact_solution():
    levels = np.random.default_rng(0).normal(0, 1000, (50, 4)).astype(np.int16)
    bad, weights = np.tile([True, False, True, False], (50, 1)), FRONT_END.stand_ins / 4096
    exact = np.linalg.solve(np.eye(2) - weights[::2, ::2], weights[::2, 1::2] @ levels[:, 1::2].T)
    mended = stand_in(FRONT_END, levels, bad)
    np.testing.assert_allclose(mended[:, ::2], exact.T, atol=1.5)
    np.testing.assert_array_equal(mended[:, 1::2], levels[:, 1::2])


@pytest.mark.parametrize("common_average", [False, True])
def test_the_size_of_the_chunks_changes_nothing(common_average):
    front_end, signal_uv = replace(FRONT_END, common_average=common_average), ordeal(4)[:6000]
    watcher = Watcher(front_end, Filter(front_end))
    cuts = np.random.default_rng(0).integers(0, 40, 290).cumsum()
    parts = zip(*map(watcher, np.split(signal_uv, cuts)), strict=True)
    for chunks, whole in zip(parts, watch_signal(front_end, signal_uv).samples, strict=True):
        np.testing.assert_array_equal(np.concatenate(chunks), whole)


@pytest.mark.parametrize("delay", [-40, 25])
def test_a_bundles_delay_moves_the_epoch_and_not_the_onset(delay):
    signal_uv, results = healthy(2), []
    for bundle, onset in (
        (replace(BUNDLE, front_end=replace(FRONT_END, delay_samples=delay)), 100),
        (BUNDLE, 100 + delay),
    ):
        detector = Detector(bundle)
        detector.mark(onset)
        assert not detector.push(signal_uv[: 99 + delay + FRONT_END.span])
        results += detector.push(signal_uv[detector.n_samples][None])
    assert results[0] == replace(results[1], onset=100)
