"""The speller's arithmetic. It is all in integers, so that C reaches the same decisions.

Evidence is a log-likelihood ratio, counted in steps of 1/256 nat.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from p300edge.runtime.bundle import Bundle
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.flags import ARTEFACT, TRUNCATED, WEIGHED
from p300edge.runtime.frontend import SEVERITIES, WEIGHT_BITS, FrontEnd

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
        """In steps, within `EVIDENCE_LIMIT`."""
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


def severities(front_end: FrontEnd, epochs: np.ndarray, truncated: np.ndarray) -> np.ndarray:
    """The share of each int8 epoch (n, channels, samples) that is lost, in whole eighths up to 7.

    A value is lost if it is clipped, or is a zero in an epoch that bool `truncated` (n,) marks.
    """
    low, high = front_end.to_int8(np.array([[-(2**15)], [2**15 - 1]]))[:, :, None]
    lost = (epochs == low) | (epochs == high) | (epochs == 0) & truncated[:, None, None]
    eighths = np.count_nonzero(lost, axis=(1, 2)) * SEVERITIES // epochs[0].size
    return np.asarray(np.minimum(eighths, SEVERITIES - 1))


def flash_weights(front_end: FrontEnd, epochs: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Q8 (n,): the share of its evidence that each flash keeps, given its int8 epoch and flags."""
    weights, doubtful = np.full(len(epochs), 1 << WEIGHT_BITS), flags & (ARTEFACT | TRUNCATED) != 0
    if front_end.artefact_weights is not None and doubtful.any():
        severity = severities(front_end, epochs[doubtful], flags[doubtful] & TRUNCATED != 0)
        weights[doubtful] = front_end.artefact_weights[severity]
    return weights


def flash_evidence(
    bundle: Bundle, epochs: np.ndarray, logits: np.ndarray, flags: np.ndarray
) -> np.ndarray:
    """Each flash's `Flash.evidence` in nats, from its int8 epoch, its logit and its flag bits.

    The logits are int8, or the float engine's real ones.
    """
    calibration, weights = bundle.calibration, flash_weights(bundle.front_end, epochs, flags)
    if logits.dtype.kind == "f":
        nats = calibration.slope * logits + calibration.offset - calibration.prior_log_odds
        return np.asarray(nats * weights / 2**WEIGHT_BITS)
    line = evidence_line(calibration, bundle.int8_graph().scales[-1])
    steps = np.array([line(logit) for logit in logits.tolist()], np.int64)
    steps = (steps * weights + (1 << WEIGHT_BITS - 1)) >> WEIGHT_BITS
    return np.asarray(steps.clip(-EVIDENCE_LIMIT, EVIDENCE_LIMIT) / STEPS_PER_NAT)


def counted(front_end: FrontEnd, flags: np.ndarray) -> np.ndarray:
    """Which flashes a default `Speller` takes, by their flag bits."""
    return np.asarray(flags & ~np.uint8(WEIGHED * front_end.safeguarded) == 0)


def spelled_evidence(
    bundle: Bundle, epochs: np.ndarray, logits: np.ndarray, flags: np.ndarray
) -> np.ndarray:
    """`flash_evidence` where a default `Speller` takes it, and else 0."""
    evidence = flash_evidence(bundle, epochs, logits, flags)
    return np.where(counted(bundle.front_end, flags), evidence, 0.0)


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
