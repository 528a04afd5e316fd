"""What the detector says about one stimulus."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Flash:
    """A scored stimulus.

    Attributes:
        onset: The sample at which its epoch starts, counted from the start of the stream.
        code: As given with its marker.
        logit: The model's int8 output.
        probability: That it was a target.
        flag: Why it is doubtful, such as "gap+artefact"; empty if it is not.
        evidence: The log-likelihood ratio of a target against a non-target, in nats.
    """

    onset: int
    code: int | None
    logit: int
    probability: float
    flag: str
    evidence: float
