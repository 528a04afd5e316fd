"""The classical teacher's members, and the mix of them that held-out flashes choose."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from p300edge.train.epochs import Epochs, ScoreFunction
from p300edge.train.logistic import cross_entropy, fit_logistic
from p300edge.train.teacher.matched import fit_matched_filter
from p300edge.train.teacher.tangent import fit_tangent
from p300edge.train.teacher.toeplitz import class_means

_USUAL_MIX = (1.0, 0.4, 0.0)
_RIDGE = 0.5
# Nats by which a mix must beat the usual one, which is near the best for most single people.
_CLEAR_GAIN = 5.0


def fit_members(
    epochs: np.ndarray, beliefs: np.ndarray, rate_hz: float, *, pooled: bool
) -> list[ScoreFunction]:
    """A matched filter and a tangent-space detector; if `pooled`, also one that sees slow waves.

    People's responses differ in shape, so across them slow power may tell more than any template.
    Members are standardised on the non-targets, so that fits to different folds agree.
    """
    matched = fit_matched_filter(epochs, beliefs, rate_hz)
    members: list[ScoreFunction] = [matched, fit_tangent(epochs, beliefs, matched.response)]
    if pooled:
        other, target = class_means(epochs, beliefs)
        members.append(fit_tangent(epochs, beliefs, target - other, emphasis=0))
    others = epochs[beliefs <= max(0.5, beliefs.min())]
    return [_standardised(member, others) for member in members]


def choose_mix(scores: np.ndarray, held: Epochs) -> np.ndarray:
    """Each member's weight, from their scores (n, members) of flashes that they were not fitted to.

    It is the mix, with no weight below 0, under which the labels are likeliest, unless the usual
    one is nearly as good. A speller compares a person's flashes with each other, so each file's
    mean score plays no part.
    """
    n_members = scores.shape[1]
    usual = np.array(_USUAL_MIX[:n_members])
    if not held.has_both_classes:
        return usual
    files = np.unique(held.file, return_inverse=True)[1]
    scores = scores - np.array([scores[files == f].mean(axis=0) for f in np.unique(files)])[files]

    def fitted(basis: np.ndarray) -> tuple[float, np.ndarray]:
        weights, bias = fit_logistic(scores @ basis, held.belief, _RIDGE)
        mix = basis @ weights
        return cross_entropy(scores @ mix + bias, held.belief), mix

    subsets = (s for k in range(n_members) for s in combinations(range(n_members), k + 1))
    mixes = [fitted(np.eye(n_members)[:, subset]) for subset in subsets]
    mixes = [(loss, mix) for loss, mix in mixes if mix.min() >= 0 and mix.max() > 0]
    loss, best = min(mixes, key=lambda pair: pair[0], default=(np.inf, usual))
    gain = fitted(usual[:, None])[0] - loss
    return best / best.max() if gain > _CLEAR_GAIN else usual


def mixed(members: Sequence[ScoreFunction], mix: np.ndarray) -> ScoreFunction:
    """The members' weighted sum."""
    used = [(weight, member) for weight, member in zip(mix, members, strict=True) if weight]
    return lambda x: np.sum([weight * member(x) for weight, member in used], axis=0)


def _standardised(score: ScoreFunction, epochs: np.ndarray) -> ScoreFunction:
    scores = score(epochs)
    mean, deviation = scores.mean(), scores.std() or 1.0
    return lambda x: (score(x) - mean) / deviation
