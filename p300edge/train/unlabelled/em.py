"""Expectation-maximisation over each selection's choice (Kindermans et al. 2012, 2014).

It alternates between the posterior of each selection's choice and the response that those
posteriors imply. A selection is always judged by the response of the others alone, or it would
confirm whatever it was first taken for. Many chains run side by side, from different beginnings.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from p300edge.train.unlabelled.features import Features
from p300edge.train.unlabelled.selections import Selections

# A separation is the distance between targets' and non-targets' mean scores, in deviations. The
# first steps take it to be small, so that no chain settles before it has looked around.
_SHARPENING = np.geomspace(0.3, 0.8, 10, dtype=np.float32)
_SEPARATIONS = np.geomspace(0.05, 6, 28, dtype=np.float32)
_DAMPING = 0.3
_FINAL_STEPS = 3
_CHAIN_SELECTIONS, _LEAST_CHAINS, _MOST_CHAINS = 500, 8, 100  # more selections need fewer chains
# Two selections that agree each vouch for the other, so a chain's agreement counts evidence twice.
_TEMPERATURE = 2.5
_UNGUIDED_SHARE = 0.25  # of the prior, where there are guides


@dataclass(frozen=True, eq=False)
class Guides:
    """Scores by an earlier model. Each column guides one chain.

    Attributes:
        scores: float32 (flashes, guides), of unit deviation.
        prior: (guides,), with a sum of 1.
        separation: What the model's scores had on its own wearers.
    """

    scores: np.ndarray
    prior: np.ndarray
    separation: float


@dataclass(frozen=True, eq=False)
class Explanation:
    """What the chains found.

    Attributes:
        posterior: (selections, choices).
        agreement: In nats, how much likelier the selections are, each under the others' response,
            than under none. Searching raises it, so it means something only beside shuffled codes'.
    """

    posterior: np.ndarray
    agreement: float


def explain(
    selections: Selections, features: Features, guides: Guides | None, rng: np.random.Generator
) -> Explanation:
    """The mean of the chains' posteriors, weighted by how well each one's selections agree."""
    n_random = int(np.clip(_CHAIN_SELECTIONS // len(selections), _LEAST_CHAINS, _MOST_CHAINS))
    n_guided, idle = 0 if guides is None else len(guides.prior), len(selections.symbols)
    choices = rng.integers(idle, size=(len(selections), n_guided + n_random))
    choices[:, :n_guided] = idle  # so that a guide has the first word
    posterior = (choices[:, :, None] == np.arange(idle + 1)).astype(np.float32)

    judge = _Judge(selections, features, guides, n_random)
    for separation in _SHARPENING:
        found, _ = _posterior(selections, judge.contrasts, judge(posterior), separation)
        posterior = _DAMPING * posterior + (1 - _DAMPING) * found
    for _ in range(_FINAL_STEPS):
        posterior, nats = best_posterior(selections, judge(posterior))

    prior = np.full(n_random, 1 / n_random)
    if guides is not None:
        prior = np.r_[(1 - _UNGUIDED_SHARE) * guides.prior, _UNGUIDED_SHARE * prior]
    weights, total = _normalised(nats / _TEMPERATURE + np.log(prior))
    return Explanation(np.einsum("r,src->sc", weights, posterior), _TEMPERATURE * float(total))


def best_posterior(selections: Selections, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posteriors under the likeliest separation, and each chain's log-likelihood ratio.

    `sums` is (selections, chains, choices): each choice's targets' scores, which have unit
    deviation and a mean of 0 in each selection.
    """
    contrasts = selections.contrasts()
    nats = np.array([_posterior(selections, contrasts, sums, d)[1] for d in _SEPARATIONS])
    return _posterior(selections, contrasts, sums, _SEPARATIONS[nats.argmax(axis=0), None])


class _Judge:
    """From posteriors to the sums of scores that each selection gets from the others' response."""

    def __init__(
        self, selections: Selections, features: Features, guides: Guides | None, n_random: int
    ) -> None:
        self.contrasts = selections.contrasts()
        self._shows, self._features = selections.shows, features
        self._by_code = selections.by_code(features.values)
        # What each chain's guide adds to the scores; nothing for a chain that has none.
        added = np.zeros((len(features.values), 0), np.float32)
        added = added if guides is None else guides.separation * guides.scores
        self._added = np.pad(selections.by_code(added).transpose(0, 2, 1), _rows(n_random, 3))
        self._added_variance = np.pad(added.var(axis=0), (0, n_random))
        self._covariance = np.pad(added.T @ features.values / len(added), _rows(n_random, 2))

    def __call__(self, posterior: np.ndarray) -> np.ndarray:
        evidence = posterior @ self._shows @ self._by_code
        count = posterior @ self.contrasts[:, :, None]
        precision = 1 / self._features.prior + count.sum(axis=0) - count
        response = (evidence.sum(axis=0) - evidence) / precision
        variance = response**2 @ self._features.variance + self._added_variance
        variance += 2 * np.einsum("srf,rf->sr", response, self._covariance)
        scores = response @ self._by_code.transpose(0, 2, 1) + self._added
        return scores / np.sqrt(np.maximum(variance, 1e-12))[:, :, None] @ self._shows.T


def _rows(count: int, n_axes: int) -> list[tuple[int, int]]:
    """For `np.pad`: so many more along the last axis but one."""
    return [(0, count * (axis == n_axes - 2)) for axis in range(n_axes)]


def _posterior(
    selections: Selections, contrasts: np.ndarray, sums: np.ndarray, separation: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    nats = separation * sums - separation**2 / 2 * contrasts[:, None]
    posterior, totals = _normalised(nats + selections.log_prior[:, None])
    return posterior, totals.sum(axis=0)


def _normalised(nats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities along the last axis, and the logarithm of what they summed to."""
    top = nats.max(axis=-1, keepdims=True)
    weights = np.exp(np.maximum(nats - top, -60))  # subnormal floats are slow
    total = weights.sum(axis=-1, keepdims=True)
    return weights / total, (top + np.log(total))[..., 0]
