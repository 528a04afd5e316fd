"""Sums the evidence of flashes into a choice of symbol."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from p300edge.runtime import evidence
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.flags import TOO_FEW_CHANNELS, WEIGHED, flag_bits
from p300edge.runtime.flash import Flash
from p300edge.runtime.layouts import AnyLayout, checked_layout

# Why a selection gave no symbol. The firmware sends the index.
REASONS = ("", "unsure", "idle", "every flash was flagged", "too few channels")
_, UNSURE, IDLE, ALL_FLAGGED, NO_CHANNELS = REASONS


@dataclass(frozen=True)
class Decision:
    """The outcome of one selection.

    Attributes:
        symbol: None for "no decision".
        best: The likeliest symbol, even when that is not enough for a decision.
        probability: The posterior of `best`.
        flashes: How many it took, flagged ones included.
        reason: Why there is no symbol: "unsure", "idle", "every flash was flagged" or "too few
            channels". Empty if there is one.
    """

    symbol: str | None
    best: str
    probability: float
    flashes: int
    reason: str = field(default="", compare=False)


class Speller:
    """Takes flashes and gives exactly one `Decision` for each selection.

    A selection is `repetitions` flashes of every code, unless `finish` or a pause ends it. Flashes
    that come between its decision and its end are dropped.

    Args:
        layout: For each symbol, the codes of the flashes that show it.
        repetitions: The most that a decision may take.
        confidence: Decide as soon as a symbol's posterior reaches this, and give no decision if
            none does. Without it, the best symbol is chosen after all the repetitions.
        prior: See `set_prior`.
        idle: The prior probability that the wearer is attending to no symbol.
        pause_samples: If given, selections are told apart by pauses between onsets that are longer
            than this, and not by counting. A lost marker then spoils no later selection.
        accept: The flags that a flash may have and still count as evidence, beside those that its
            evidence already allows for: "gap+late", say.

    Attributes:
        repetitions, confidence_ppm, pause_samples, accepted, prior_scores: The settings in the
            integers that firmware takes, for reading only.

    Raises:
        P300EdgeError: If a setting is out of range, or two symbols always flash together.
    """

    def __init__(
        self,
        layout: AnyLayout,
        *,
        repetitions: int = 15,
        confidence: float | None = None,
        prior: Mapping[str, float] | None = None,
        idle: float = 0.0,
        pause_samples: int | None = None,
        accept: str = "",
    ) -> None:
        self.layout = checked_layout(layout)
        self._shown: dict[int | None, list[int]] = {}
        for index, (_, codes) in enumerate(self.layout):
            for code in codes:
                self._shown.setdefault(code, []).append(index)
        most = evidence.MAX_FLASHES // len(self._shown)
        if not 1 <= repetitions <= most:
            raise P300EdgeError(f"repetitions is {repetitions}; give 1 to {most:,}")
        if confidence is not None and not 1e-6 <= confidence <= 1 - 1e-6:
            raise P300EdgeError(f"confidence is {confidence}; give one between 0 and 1, like 0.95")
        if not 0 <= idle < 1:
            raise P300EdgeError(f"idle is {idle}; give a probability from 0 to below 1")
        if pause_samples is not None and not pause_samples >= 1:
            raise P300EdgeError(f"the pause is {pause_samples} samples; give 1 or more")
        self.repetitions, self._max_flashes = repetitions, repetitions * len(self._shown)
        self.confidence_ppm = round((confidence or 0) * evidence.MILLION)
        self._idle, self.pause_samples, self.accepted = idle, pause_samples, flag_bits(accept)
        self.set_prior(prior)
        self._start()

    def _start(self) -> None:
        self._sums = [0] * (len(self.layout) + 1)
        self._flashes = self._used = self._blind = self._last_onset = 0
        self._decided = False

    def set_prior(self, prior: Mapping[str, float] | None) -> None:
        """Weighs the symbols, from now until the next call: by a language model, for example.

        Args:
            prior: A weight for each symbol, with any sum; None makes them equal. A symbol that is
                left out, or has 0, is never chosen.

        Raises:
            P300EdgeError: If a symbol is not in the layout, or no weight is above 0.
        """
        symbols = [symbol for symbol, _ in self.layout]
        if prior is None:
            prior = dict.fromkeys(symbols, 1.0)
        if unknown := sorted(map(repr, set(prior) - set(symbols))):
            raise P300EdgeError(f"the layout has no {', '.join(unknown)}; take it out of the prior")
        weights = [float(prior.get(symbol, 0)) for symbol in symbols]
        total = sum(weights)
        if min(weights) < 0 or not 0 < total < math.inf:
            raise P300EdgeError("the prior needs finite weights, none below 0 and some above")
        # The last hypothesis is the idle wearer, for whom no flash is a target.
        self.prior_scores = evidence.prior_scores(
            [*(w / total * (1 - self._idle) for w in weights), self._idle]
        )

    def add(self, flash: Flash, *, shows: Sequence[int] | None = None) -> Decision | None:
        """Takes the next flash.

        Args:
            flash: From a `Detector`. It is ignored if its code is not in the layout.
            shows: For a display whose groups change: the places in the layout of the symbols that
                this flash showed. Its code is then ignored.

        Returns:
            The selection's decision, at the one flash that brings it, and else None.

        Raises:
            P300EdgeError: If `shows` has a place that the layout lacks.
        """
        if shows is None:
            if flash.code not in self._shown:
                return None
            shows = self._shown[flash.code]
        elif not all(0 <= place < len(self.layout) for place in shows):
            raise P300EdgeError(f"shows is {shows}; give places from 0 to {len(self.layout) - 1}")
        ended = None
        pause = self.pause_samples
        if pause is not None and self._flashes and flash.onset - self._last_onset > pause:
            ended = self.finish()
        self._last_onset = max(self._last_onset, flash.onset) if self._flashes else flash.onset
        self._flashes += 1
        decision = None if self._decided else self._weigh(flash, set(shows))
        if pause is None and self._flashes == self._max_flashes:
            self._start()
        return ended or decision  # never both, since a decision takes two flashes or more

    def finish(self) -> Decision | None:
        """Ends the selection, so that the next flash starts another.

        Returns:
            Its decision; None if it has had one, or has no flash.
        """
        decision = self._decision() if self._flashes and not self._decided else None
        self._start()
        return decision

    def posterior(self) -> list[float]:
        """Each symbol's probability so far, in the layout's order. The rest of 1 is `idle`."""
        weights = _weights(self._scores())
        total = sum(weights)
        return [weight / total for weight in weights[:-1]]

    def _weigh(self, flash: Flash, shows: set[int]) -> Decision | None:
        doubts = flag_bits(flash.flag) & ~(self.accepted | WEIGHED * flash.weighed)
        self._blind += bool(doubts & TOO_FEW_CHANNELS)
        if not doubts:
            self._used += 1
            for index in shows:
                self._sums[index] += round(flash.evidence * evidence.STEPS_PER_NAT)
        last = self._flashes == self._max_flashes
        # A strong prior must not decide before there is a repetition's worth of evidence.
        if last or (self.confidence_ppm and self._used >= len(self._shown)):
            decision = self._decision()
            if last or decision.symbol is not None:
                self._decided = True
                return decision
        return None

    def _scores(self) -> list[int]:
        return [prior + total for prior, total in zip(self.prior_scores, self._sums, strict=True)]

    def _decision(self) -> Decision:
        scores = self._scores()
        weights = _weights(scores)
        best = scores.index(max(scores[:-1]))
        alone = sum(score >= scores[best] for score in scores) == 1
        confident = evidence.is_confident(sum(weights) - weights[best], self.confidence_ppm)
        blind = self._blind > self._used  # then only a confidence can vouch for a symbol
        if self._used and alone and confident and (self.confidence_ppm or not blind):
            reason = ""
        elif blind or not self._used:
            reason = NO_CHANNELS if blind else ALL_FLAGGED
        else:
            reason = IDLE if scores[-1] >= scores[best] else UNSURE
        symbol = self.layout[best][0]
        return Decision(
            symbol=None if reason else symbol,
            best=symbol,
            probability=weights[best] / sum(weights),
            flashes=self._flashes,
            reason=reason,
        )


def _weights(scores: list[int]) -> list[int]:
    top = max(scores)
    return [evidence.weight(top - score) for score in scores]
