"""The speller's arithmetic. It is all in integers, so that C reaches the same decisions.

Evidence is a log-likelihood ratio, counted in steps of 1/256 bit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from p300edge.runtime.calibration import Calibration

STEPS_PER_BIT = 256
EVIDENCE_LIMIT = 32 * STEPS_PER_BIT  # of one flash
MAX_FLASHES = 2**16 - 1  # of one selection; with these two limits, scores fit an int32
IMPOSSIBLE = -(2**30)  # the score of a prior of zero
ONE = 2**30  # the weight of the best hypothesis
MILLION = 10**6


class EvidenceLine(NamedTuple):
    """From an int8 logit to evidence that its flash was a target. Both are int32, in Q8 steps."""

    slope: int
    offset: int

    def __call__(self, logit: int) -> int:
        steps = (logit * self.slope + self.offset + 128) >> 8
        return min(max(steps, -EVIDENCE_LIMIT), EVIDENCE_LIMIT)


def evidence_line(calibration: Calibration, logit_scale: float) -> EvidenceLine:
    """The calibrated log-odds, less the share of targets that they include."""

    def fixed(nats: float, limit: int) -> int:
        return min(max(round(nats / math.log(2) * STEPS_PER_BIT * 256), -limit), limit)

    return EvidenceLine(
        fixed(calibration.slope * logit_scale, 2**22),
        fixed(calibration.offset - calibration.prior_log_odds, 2**29),
    )


def prior_scores(probabilities: Sequence[float]) -> list[int]:
    """Where each hypothesis starts: 0 for the likeliest, and less for the others."""
    top = math.log2(max(probabilities))
    return [
        round((math.log2(p) - top) * STEPS_PER_BIT) if p > 0 else IMPOSSIBLE for p in probabilities
    ]


def weight(deficit: int) -> int:
    """`ONE * 2**(-deficit / 256)` to within 0.3%, by a parabola: no table and no division."""
    whole, fraction = deficit >> 8, deficit & 255
    if whole > 30:
        return 0
    return (ONE - (fraction * (44014 - 44 * fraction) << 6)) >> whole


def is_confident(rivals: int, confidence_ppm: int) -> bool:
    """Whether the best hypothesis has that posterior, given the others' summed weights."""
    return rivals * confidence_ppm <= (MILLION - confidence_ppm) * ONE
