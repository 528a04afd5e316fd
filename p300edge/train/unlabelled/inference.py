"""From recordings without labels to the labels that they imply, and whether to believe them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from p300edge.data.labels.selections import without_labels
from p300edge.data.recording import UNKNOWN, Recording
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.progress import Progress, silent
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.determinism import seeded
from p300edge.train.epochs import all_epochs
from p300edge.train.frontend.planning import for_wearer, plan_front_end
from p300edge.train.settings import TrainSettings
from p300edge.train.unlabelled.earlier import guides_of, likeliest_delay
from p300edge.train.unlabelled.em import explain
from p300edge.train.unlabelled.features import response_features
from p300edge.train.unlabelled.result import Inference, InferredSelection
from p300edge.train.unlabelled.selections import LEAST_FLASHES, Selections, find_selections

_PHASE = "inferring labels"
_LEAST_SHUFFLES, _MOST_SHUFFLES = 20, 199  # so noise passes for a response once in 200 times
_CLEAR_SPREADS = 4
_LEAST_POWER = 0.7  # of the posterior that is shown
_LEAST_TRUST = 0.15  # with less, a flash's evidence would round to nothing


def unlabelled(recordings: Sequence[Recording]) -> list[Recording]:
    """With no trace of a label, and with selections that stay as they are if they are cut."""
    return [replace(without_labels(recording), implied=()) for recording in recordings]


def infer_labels(
    recordings: Sequence[Recording],
    settings: TrainSettings,
    *,
    start: Checkpoint | None = None,
    progress: Progress = silent,
) -> Inference:
    """Finds each selection's symbol, from nothing or with an earlier model's help.

    It reads no label, and the result does not depend on `settings.seed`.

    Raises:
        P300EdgeError: If the recordings lack codes, selections or a layout, or are too few.
    """
    recordings = unlabelled(recordings)
    selections = find_selections(recordings)
    _check_enough(selections, start)
    with seeded(0) as rng:
        if start is None:
            front_end = plan_front_end(recordings, replace(settings, recipe="default"))
        else:
            front_end = for_wearer(start.front_end, recordings)
        flashes = all_epochs(front_end, recordings)[selections.usable]
        features = response_features(flashes, selections)
        guides = None if start is None else guides_of(start, flashes, selections)
        found = explain(selections, features, guides, rng)
        shuffled = _shuffled_agreements(
            lambda: explain(selections.shuffled(rng), features, guides, rng).agreement,
            found.agreement,
            progress,
        )
    responds = found.agreement > max(shuffled)
    belief = selections.beliefs(found.posterior)
    idle = responds & (found.posterior[:, -1] > 0.5)
    choice = np.where(idle, len(selections.symbols), found.posterior[:, :-1].argmax(axis=1))
    label = selections.beliefs(np.eye(len(selections.shows))[choice]).astype(np.int64)
    # Where chance does as well, there is most likely no response, and then any symbol is as good.
    reached = sum(agreement >= found.agreement for agreement in shuffled) / len(shuffled)
    sureness = 1 / (1 + _MOST_SHUFFLES * reached)
    return Inference(
        selections=_describe(recordings, selections, found.posterior, choice, sureness),
        label=np.where(selections.usable, label, UNKNOWN),
        belief=belief,
        agreement=found.agreement,
        shuffled=tuple(shuffled),
        responds=responds,
        trust=_trust(found.agreement, shuffled) if responds else _LEAST_TRUST,
        delay_steps=likeliest_delay(guides, belief[selections.usable]) if guides else 0,
        warnings=() if responds else (_chance_warning(found.agreement, shuffled),),
    )


def _check_enough(selections: Selections, start: Checkpoint | None) -> None:
    if len(selections.code) < LEAST_FLASHES:
        raise P300EdgeError(
            f"{len(selections.code)} flashes are too few to infer labels from; record more"
        )
    if start is None and len(selections) < 2:
        raise P300EdgeError(
            "the recording holds one selection, and labels are inferred from how selections "
            "agree; record five or more with pauses between them, or give --from (start=)"
        )
    if start is None and len(selections.symbols) < 3:
        raise P300EdgeError(
            "with two symbols, a response to one looks like its opposite to the other, so labels "
            "cannot be inferred from nothing; give --from (start=), or train on labels"
        )


def _shuffled_agreements(
    shuffle: Callable[[], float], agreement: float, progress: Progress
) -> list[float]:
    """It stops early once one has done as well as the true codes, or all are far behind."""
    found: list[float] = []
    while len(found) < _MOST_SHUFFLES:
        progress(_PHASE, len(found), _MOST_SHUFFLES)
        found.append(shuffle())
        best = max(found)
        clear = best + _CLEAR_SPREADS * max(best - np.median(found), 1)
        if len(found) >= _LEAST_SHUFFLES and not best < agreement < clear:
            break
    progress(_PHASE, _MOST_SHUFFLES, _MOST_SHUFFLES)
    return found


def _trust(agreement: float, shuffled: Sequence[float]) -> float:
    """Agreement grows as the square of the separation, and searching alone earns some of it."""
    earned = max(0.0, float(np.median(shuffled))) / max(agreement, 1e-9)
    return max(_LEAST_TRUST, 1 - earned**2)


def _describe(
    recordings: Sequence[Recording],
    selections: Selections,
    posterior: np.ndarray,
    choices: np.ndarray,
    sureness: float,
) -> tuple[InferredSelection, ...]:
    # The chains take the response as known, which makes them too sure of a few selections.
    power = max(_LEAST_POWER, len(selections) / (len(selections) + 2))
    posterior = posterior.astype(np.float64) ** power
    posterior /= posterior.sum(axis=1, keepdims=True)
    posterior = sureness * posterior + (1 - sureness) * np.exp(selections.log_prior)
    names, sizes = (*selections.symbols, None), np.bincount(selections.selection)
    return tuple(
        InferredSelection(
            recordings[selections.recording[i]].name,
            names[choice],
            min(1.0, float(posterior[i, choice])),
            int(sizes[i]),
        )
        for i, choice in enumerate(choices)
    )


def _chance_warning(agreement: float, shuffled: Sequence[float]) -> str:
    return (
        f"the agreement of held-out selections cannot be told from chance ({agreement:.0f} nats, "
        f"and up to {max(shuffled):.0f} with shuffled codes), so do not rely on this detector or "
        "on the text; check the electrodes, the codes and that the wearer attended, or record more"
    )
