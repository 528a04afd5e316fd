import ctypes
import math
from ctypes import byref, c_int32, c_uint8, c_uint16, c_uint32, c_void_p

import numpy as np
import pytest

from p300edge.runtime.evidence import EVIDENCE_LIMIT, STEPS_PER_NAT
from p300edge.runtime.flags import flag_text
from p300edge.runtime.flash import Flash
from p300edge.runtime.layouts import item_layout, matrix_layout
from p300edge.runtime.speller import REASONS, Speller
from tests.boards import small_bundle
from tests.c_streams import CFlash, CStream

LAYOUTS = [
    matrix_layout(["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ1234", "56789_"]),
    matrix_layout(["AB", "CD", "E"], columns_first=True),
    item_layout("YN"),
    (("a", (0,)), ("b", (0, 7, 65535)), ("c", (7, 9))),
]


class Rules(ctypes.Structure):
    _fields_ = (
        ("codes", c_void_p),
        ("symbols", c_uint16),
        ("codes_per_symbol", c_uint16),
        ("repetitions", c_uint16),
        ("confidence_ppm", c_uint32),
        ("pause_samples", c_uint32),
        ("prior", c_void_p),
        ("accept", c_uint8),
    )


class CDecision(ctypes.Structure):
    _fields_ = (
        ("ppm", c_uint32),
        ("best", c_uint16),
        ("flashes", c_uint16),
        ("chosen", c_uint8),
        ("reason", c_uint8),
    )


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    return CStream(small_bundle(tmp_path_factory.mktemp("bundle"))).c


class CSpeller:
    def __init__(self, c, speller, with_prior=True, **changes):
        self.c, self.layout, self.state = c, speller.layout, byref(c_int32.in_dll(c, "speller"))
        width = max(len(codes) for _, codes in self.layout)
        self.codes = np.array([(codes * width)[:width] for _, codes in self.layout], np.uint16)
        self.prior = np.array(speller.prior_scores, np.int32)
        self.sums = np.empty(len(self.layout), np.int32)
        self.rules = Rules(
            *(self.codes.ctypes.data, *self.codes.shape, speller.repetitions),
            *(speller.confidence_ppm, speller.pause_samples or 0),
            *(self.prior.ctypes.data if with_prior else None, speller.accepted),
        )
        for name, value in changes.items():
            setattr(self.rules, name, value)
        self.accepted = c.p300_speller_init(self.state, byref(self.rules), self.sums.ctypes)

    def call(self, function, *arguments):
        if not self.c[function](self.state, *arguments, byref(decision := CDecision())):
            return None
        best = self.layout[decision.best][0]
        symbol = best if decision.chosen else None
        return symbol, best, decision.flashes, decision.ppm, REASONS[decision.reason]


def as_tuple(decision):
    if decision is None:
        return None
    ppm = pytest.approx(math.floor(decision.probability * 1e6), abs=1)
    return decision.symbol, decision.best, decision.flashes, ppm, decision.reason


def test_every_decision_is_pythons(c):
    outcomes = set()
    for seed in range(120):
        rng, layout = np.random.default_rng(seed), LAYOUTS[seed % 4]
        prior = {symbol: rng.choice([0, 1e-9, 1, 30]) for symbol, _ in layout} | {layout[0][0]: 1}
        with_prior = bool(rng.integers(2))
        python = Speller(
            layout,
            repetitions=int(rng.integers(1, 6)),
            confidence=[None, 0.3, 0.95, 0.999999][rng.integers(4)],
            prior=prior if with_prior else None,
            idle=rng.choice([0, 0.4]) * with_prior,
            pause_samples=[None, 100][rng.integers(2)],
            accept=["", "gap+flat"][rng.integers(2)],
        )
        twin = CSpeller(c, python, with_prior)
        codes = [*sorted({code for _, codes in layout for code in codes}), 999]
        spread, onset = rng.choice([0.5, 300, 9000]), 2**32 - 3000  # the onsets wrap
        blind, weighed = [128] * rng.choice([0, 6]), bool(rng.integers(2))
        for _ in range(300):
            onset += int(rng.choice([30, -20, 100, 101], p=[0.9, 0.04, 0.03, 0.03]))
            code, bits = int(rng.choice(codes)), int(rng.choice([0, 0, 0, 1, 8, 100, *blind]))
            steps = int(np.clip(rng.normal(0, spread), -EVIDENCE_LIMIT, EVIDENCE_LIMIT))
            nats = steps / STEPS_PER_NAT
            expected = python.add(Flash(onset, code, 0, 0, flag_text(bits), nats, weighed))
            flash = byref(CFlash(onset % 2**32, code, steps, 0, bits, weighed))
            assert twin.call("p300_speller_add", flash) == as_tuple(expected)
            outcomes.add(expected and expected.symbol is not None)
            if rng.random() < 0.01:
                assert twin.call("p300_speller_finish") == as_tuple(python.finish())
    assert outcomes == {None, False, True}


@pytest.mark.parametrize("columns_first", [False, True])
def test_matrix_codes_are_pythons(c, columns_first):
    codes = np.zeros((6, 2), np.uint16)
    c.p300_matrix_codes(codes.ctypes, 2, 3, columns_first)
    layout = matrix_layout(["ABC", "DEF"], columns_first=columns_first)
    assert np.sort(codes).tolist() == [list(codes) for _, codes in layout]


@pytest.mark.parametrize(
    "change",
    [
        {"symbols": 1},
        {"symbols": 5000},
        {"codes_per_symbol": 0},
        {"repetitions": 0},
        {"repetitions": 5462},
        {"confidence_ppm": 10**6},
    ],
    ids=str,
)
def test_rules_out_of_range_are_refused(c, change):
    assert CSpeller(c, Speller(LAYOUTS[0], repetitions=5461)).accepted
    assert not CSpeller(c, Speller(LAYOUTS[0]), **change).accepted
