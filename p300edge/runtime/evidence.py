"""The speller's arithmetic. It is all in integers, so that C reaches the same decisions.

Evidence is a log-likelihood ratio, counted in steps of 1/256 nat.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from p300edge.runtime.calibration import Calibration

STEPS_PER_NAT = 256
EVIDENCE_LIMIT = 32 * STEPS_PER_NAT  # of one flash
MAX_FLASHES = 2**16 - 1  # of one selection; with these two limits, scores fit an int32
IMPOSSIBLE = -(2**30)  # the score of a prior of zero
ONE = 2**30  # the weight of the best hypothesis
MILLION = 10**6


class EvidenceLine(NamedTuple):
    """From an int8 logit to evidence that its flash was a target. Both are int32, in Q16 nats."""

    slope: int
    offset: int

    def __call__(self, logit: int) -> int:
        steps = (logit * self.slope + self.offset + 128) >> 8
        return min(max(steps, -EVIDENCE_LIMIT), EVIDENCE_LIMIT)


def evidence_line(calibration: Calibration, logit_scale: float) -> EvidenceLine:
    """The calibrated log-odds, less the share of targets that they include."""

    def fixed(nats: float, limit: int) -> int:
        return min(max(round(nats * 2**16), -limit), limit)

    return EvidenceLine(
        fixed(calibration.slope * logit_scale, 2**22),
        fixed(calibration.offset - calibration.prior_log_odds, 2**28),
    )


def prior_scores(probabilities: Sequence[float]) -> list[int]:
    """Where each hypothesis starts: 0 for the likeliest, and less for the others."""
    top = math.log(max(probabilities))
    return [
        round((math.log(p) - top) * STEPS_PER_NAT) if p > 0 else IMPOSSIBLE for p in probabilities
    ]


def weight(deficit: int) -> int:
    """`ONE * exp(-deficit / 256)` to within 0.5%, by a parabola: no table and no division."""
    if deficit > 21 * STEPS_PER_NAT:
        return 0
    bits = (deficit * 94548 + 2**15) >> 16  # times log2(e)
    whole, fraction = bits >> 8, bits & 255
    return (ONE - (fraction * (44014 - 44 * fraction) << 6)) >> whole


def is_confident(rivals: int, confidence_ppm: int) -> bool:
    """Whether the best hypothesis has that posterior, given the others' summed weights."""
    return rivals * confidence_ppm <= (MILLION - confidence_ppm) * ONE
