"""An earlier model's part: it guides the inference, and new weights are held against it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from torch import Tensor, nn

from p300edge.data.recording import Recording
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.epochs import Epochs
from p300edge.train.network import network_logits
from p300edge.train.unlabelled.em import Guides, best_posterior
from p300edge.train.unlabelled.selections import Selections, find_selections

_MAX_DELAY_S = 0.2
_NO_DELAY = 2 / 3  # its prior probability
_CLEAR_DELAY = 5.0  # nats by which a delay must beat none
_LEAST_SEPARATION, _MOST_SEPARATION = 0.3, 3.0
_STANDARD_ERRORS = 1.5  # by which new weights must be worse


def delayed(start: Checkpoint, steps: int) -> Checkpoint:
    """The model for responses that come so many of an epoch's samples later than it learnt."""
    return replace(start, module=_Delayed(start.module, steps)) if steps else start


class _Delayed(nn.Module):
    def __init__(self, module: nn.Module, steps: int) -> None:
        super().__init__()
        self.module, self.steps = module, steps

    def forward(self, epochs: Tensor) -> Tensor:
        return self.module(nn.functional.pad(epochs, (-self.steps, self.steps)))


def guides_of(start: Checkpoint, flashes: Epochs, selections: Selections) -> Guides:
    """The model's scores at each constant delay, with none in the middle column."""
    front_end = flashes.front_end
    reach = round(_MAX_DELAY_S * front_end.rate_hz / front_end.decimation)
    reach = min(reach, front_end.samples // 3)
    scorers = [partial(network_logits, delayed(start, s).module) for s in range(-reach, reach + 1)]
    logits = flashes.map(lambda epochs: np.column_stack([score(epochs) for score in scorers]))
    prior = np.full(len(scorers), (1 - _NO_DELAY) / max(1, 2 * reach))
    prior[reach] = _NO_DELAY
    separation = start.calibration.slope * logits[:, reach].std()
    return Guides(
        _standardised(logits, selections),
        prior / prior.sum(),
        float(np.clip(separation, _LEAST_SEPARATION, _MOST_SEPARATION)),
    )


def likeliest_delay(guides: Guides, beliefs: np.ndarray) -> int:
    """The steps for `delayed` under which the model's scores follow these beliefs best."""
    centred = beliefs - beliefs.mean()
    nats = np.maximum(centred @ guides.scores, 0) ** 2 / (2 * centred @ centred + 1e-9)
    none = len(nats) // 2
    return int(nats.argmax()) - none if nats.max() > nats[none] + _CLEAR_DELAY else 0


def worse_warning(old: Checkpoint, new: Checkpoint, held: Sequence[Recording]) -> str:
    """If the new weights explain these selections, which neither has seen, clearly worse."""
    selections = find_selections(held)
    logits = np.column_stack([old.logits(held), new.logits(held)])[selections.usable]
    scores = _standardised(logits, selections)
    sums = selections.by_code(scores).transpose(0, 2, 1) @ selections.shows.T
    before, after = best_posterior(selections, sums)[1]
    # A log-likelihood ratio's variance is twice its mean, and the two share much of their error.
    error = np.sqrt(2 * max(before, 0) * np.var(scores[:, 0] - scores[:, 1]))
    if not after < before - max(_STANDARD_ERRORS * error, 1):
        return ""
    return (
        f"new weights explain {len(selections)} held-out selection{'s' * (len(selections) > 1)} "
        f"worse than the old ({after:.0f} nats against {before:.0f}); keep the bundle that you "
        "started from, or record more"
    )


def _standardised(logits: np.ndarray, selections: Selections) -> np.ndarray:
    scores = selections.centred(logits)
    return scores / np.maximum(scores.std(axis=0), 1e-9)
