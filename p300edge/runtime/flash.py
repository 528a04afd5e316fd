"""What the detector says about one stimulus."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Flash:
    """A scored stimulus, from a `Detector` and for a `Speller`.

    Attributes:
        onset: Its marker's sample, counted from the start of the stream, plus `trigger_delay_s`.
            A delay that the bundle carries moves the epoch, but not this.
        code: As given with its marker.
        logit: The model's int8 output.
        probability: That it was a target, by its logit alone.
        flag: Why it is doubtful, such as "gap+artefact"; empty if it is not.
        evidence: The log-likelihood ratio of a target against a non-target, in nats.
        weighed: Whether `evidence` allows for artefacts, bad electrodes and truncation, so that a
            speller takes it despite those flags. It does unless the weights are in format 1.
    """

    onset: int
    code: int | None
    logit: int
    probability: float
    flag: str
    evidence: float
    weighed: bool = False
