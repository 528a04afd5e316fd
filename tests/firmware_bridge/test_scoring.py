from dataclasses import replace

import numpy as np
import pytest

from p300edge.firmware_bridge.connect import connect, upload_weights
from p300edge.firmware_bridge.emulated_board import EmulatedBoard
from p300edge.firmware_bridge.scoring import score_signal, spell_signal
from p300edge.runtime.detector import Detector
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.layouts import item_layout, matrix_layout
from p300edge.runtime.speller import Speller
from tests.boards import Tampered, link_to, offline, qemu_board, small_bundle, troubled_signal
from tests.faults import healthy, ordeal, safeguarded_bundle, with_fault

SIGNAL_UV, GAPS = troubled_signal(4)
ONSETS = np.arange(0, 1500, 31)


def scored(link, signal_uv=SIGNAL_UV, onsets=ONSETS, gaps=GAPS):
    return tuple(values.tolist() for values in score_signal(link, signal_uv, onsets, gaps))


@pytest.mark.parametrize(
    "onsets",
    [ONSETS, np.random.default_rng(0).integers(1400, 1500, 300), ONSETS[:0]],
    ids=["even", "dense, repeated and unsorted", "none"],
)
def test_the_firmware_gives_the_offline_logits_and_flags(board, wearers, onsets):
    expected = offline(wearers[0], SIGNAL_UV, onsets, GAPS)
    assert scored(link_to(board, wearers[0]), onsets=onsets) == expected


@pytest.mark.parametrize(
    ("port", "channels", "fields"),
    [
        ("unicorn:cortex-m0plus", 1, {"prefix": "Erp_2"}),
        ("unicorn", 67, {"band_hz": None, "sections": np.zeros((0, 3), np.int32)}),
    ],
)
def test_other_cores_prefixes_and_shapes_give_them_too(tmp_path, port, channels, fields):
    bundle = small_bundle(tmp_path, channels, **fields)
    signal_uv, onsets = troubled_signal(channels)[0][:420], np.arange(0, 420, 20)
    with connect(bundle, port) as link:
        assert scored(link, signal_uv, onsets, ()) == offline(bundle, signal_uv, onsets)


def test_qemu_takes_an_upload_and_gives_them_over_its_uart(reference_elf, wearers, system_tool):
    signal_uv, onsets, gaps = SIGNAL_UV[:600], ONSETS[:20], GAPS[:2]
    with qemu_board(reference_elf, system_tool("qemu-system-arm")) as url:
        assert upload_weights(wearers[1], url)
        with connect(wearers[1], url) as link:
            assert link.emulated
            expected = offline(wearers[1], signal_uv, onsets, gaps)
            assert scored(link, signal_uv, onsets, gaps) == expected


def resetting(board, when):
    def sent(n, data):
        if when(n):
            board.reset()
        return data

    return Tampered(board, sent)


def test_a_reset_in_a_stream_starts_it_again(board, wearers):
    link = link_to(resetting(board, lambda n: n in (40, 150)), wearers[0])
    assert scored(link) == offline(wearers[0], SIGNAL_UV, ONSETS, GAPS)


def test_a_board_that_keeps_resetting_gives_no_scores(board, wearers):
    with pytest.raises(P300EdgeError, match="keeps resetting"):
        scored(link_to(resetting(board, lambda n: n % 50 == 0), wearers[0]))


def test_weights_that_change_in_a_stream_give_no_scores(board, wearers):
    def sent(n, data):
        if n == 40:
            link_to(board, wearers[1]).upload()
        return data

    with pytest.raises(P300EdgeError, match="other weights"):
        scored(link_to(Tampered(board, sent), wearers[0]))


@pytest.mark.parametrize(
    "options",
    [
        {"repetitions": 2},
        {"confidence": 0.8, "idle": 0.1, "prior": {"A": 1, "C": 5, "D": 2}, "accept": "gap+flat"},
        {"pause_samples": 20},
    ],
    ids=str,
)
def test_the_firmware_spells_as_python_does(board, wearers, options):
    rng = np.random.default_rng(0)
    onsets = np.cumsum(rng.choice([5, 25], 200, p=[0.93, 0.07]))
    codes = rng.choice([-1, 1, 2, 3, 4, 70_000], 200)
    speller = Speller([*matrix_layout(["AB", "CD"]), ("undo", [70_000])], **options)
    decisions = spell_signal(link_to(board, wearers[0]), speller, SIGNAL_UV, onsets, codes)

    detector = Detector(wearers[0])
    for onset, code in zip(onsets, codes, strict=True):
        detector.mark(onset, code)
    expected = [*map(speller.add, detector.push(SIGNAL_UV) + detector.flush()), speller.finish()]
    assert any(decision.symbol for decision in decisions)
    assert decisions == [
        replace(decision, probability=pytest.approx(decision.probability, abs=1e-6))
        for decision in filter(None, expected)
    ]
    assert [d.reason for d in decisions] == [d.reason for d in filter(None, expected)]


def test_a_layout_too_large_for_the_firmware_is_refused(board, wearers):
    speller = Speller(item_layout([str(n) for n in range(129)]))
    with pytest.raises(P300EdgeError, match=r"no room.*p300_bridge.h"):
        spell_signal(link_to(board, wearers[0]), speller, SIGNAL_UV, ONSETS, ONSETS)


@pytest.fixture(scope="module")
def safeguarded_board(tmp_path_factory):
    return EmulatedBoard.of(safeguarded_bundle(tmp_path_factory.mktemp("built_in")), "cortex-m4")


@pytest.mark.parametrize("delay_samples", [-60, 60])
@pytest.mark.parametrize("version", [1, 2])
def test_either_format_is_uploaded_and_its_delay_applied(
    safeguarded_board, tmp_path, version, delay_samples
):
    older = {"stand_ins": None, "artefact_weights": None} if version == 1 else {}
    bundle = safeguarded_bundle(tmp_path, delay_samples=delay_samples, **older)
    link_to(safeguarded_board, bundle).upload()
    safeguarded_board.reset()
    signal_uv, onsets = ordeal(4)[:2500], np.arange(0, 2500, 23)
    expected = offline(bundle, signal_uv, onsets, GAPS)
    assert scored(link_to(safeguarded_board, bundle), signal_uv, onsets) == expected


def test_the_firmware_weighs_doubtful_flashes_and_explains_as_python_does(tmp_path):
    bundle, signal_uv = safeguarded_bundle(tmp_path), ordeal(4)[8000:]
    onsets = np.arange(0, len(signal_uv), 20)
    codes, speller = np.arange(len(onsets)) % 3 + 1, Speller(item_layout("ABC"), repetitions=3)
    with connect(bundle) as link:
        decisions = spell_signal(link, speller, signal_uv, onsets, codes)
        spell_signal(link, speller, with_fault(healthy(4), "dead", [2], 1, 3), [900], [1])
        assert link.bad_electrodes == {"E3": "flat"}

    detector = Detector(bundle)
    for onset, code in zip(onsets, codes, strict=True):
        detector.mark(onset, code)
    expected = [*map(speller.add, detector.push(signal_uv) + detector.flush()), speller.finish()]
    assert [(d.symbol, d.reason, d.probability) for d in decisions] == [
        (d.symbol, d.reason, pytest.approx(d.probability, abs=1e-6)) for d in filter(None, expected)
    ]
    assert {"", "too few channels"} <= {decision.reason for decision in decisions}


def test_firmware_for_format_1_says_how_to_get_weights_that_it_takes(tmp_path):
    older = safeguarded_bundle(tmp_path / "1", stand_ins=None, artefact_weights=None)
    with pytest.raises(P300EdgeError, match=r"only weights of format 1.*--from"):
        link_to(EmulatedBoard.of(older, "cortex-m4"), safeguarded_bundle(tmp_path / "2"))


@pytest.mark.parametrize(
    ("argument", "value"), [("signal_uv", SIGNAL_UV.T), ("onsets", [0.5]), ("codes", [1, 2])]
)
def test_a_bad_argument_is_named(board, wearers, argument, value):
    arguments = {"signal_uv": SIGNAL_UV, "onsets": [0], "codes": [1], argument: value}
    with pytest.raises(P300EdgeError, match=f"^{argument} "):
        spell_signal(link_to(board, wearers[0]), Speller(item_layout("AB")), **arguments)
