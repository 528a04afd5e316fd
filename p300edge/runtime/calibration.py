"""From a logit to the probability that a flash was a target."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Calibration:
    """A target's log-odds are `slope * logit + offset`, for the logit's real value.

    `target_rate` is the share of targets in the data behind it, which those odds include.
    """

    slope: float
    offset: float
    target_rate: float

    @property
    def prior_log_odds(self) -> float:
        """Of a target, before its flash is seen."""
        return math.log(self.target_rate / (1 - self.target_rate))

    def probability(self, logits: np.ndarray) -> np.ndarray:
        """Real logits, of any shape -> the probability that each flash was a target."""
        return 0.5 + 0.5 * np.tanh((self.slope * np.asarray(logits, np.float64) + self.offset) / 2)
