"""Finds by how much the markers miss the moment at which a model expects its flashes.

Each flash is scored again at many delays. At the right one, the targets stand out: those that the
labels name or, without labels, the flashes of one symbol in each selection. Every delay is weighed
against there being no response at all, so noise gives no answer however long it is watched.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from p300edge.runtime.bundle import Layout
from p300edge.runtime.detector import Detector
from p300edge.runtime.flash import Flash
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.layouts import AnyLayout, checked_layout

REACH_S = 0.4  # well beyond 250 ms, so that a peak's neighbours are not taken for it
MOST_REPETITIONS = 20  # in more than these, the wearer has moved on to another symbol
_COARSE_STEP_S = 0.016
_LEAST_ODDS = math.log(1000)  # noise reaches these odds at most once in as many searches
_PLAUSIBLE_NATS = 3.0  # below the best delay
_WIDEST_S = 0.07  # of the plausible delays
_HARMLESS_S = 0.02  # a wearer's own responses wander by as much
_SIZES = np.geomspace(0.25, 2.5, 7)[:, None, None]  # of a response, in deviations of the scores
_OUTLIER = 3.5  # deviations
# What a warning about a recording says, by which it is known among a bundle's others.
WARNING_WORDS = "the responses come"


@dataclass(frozen=True)
class DelayEstimate:
    """What the flashes so far say. Times are in seconds, to be added to the markers.

    Attributes:
        delay_s: None if they cannot tell.
        interval_s: The earliest and the latest delay that are plausible; None with no `delay_s`.
        reason: Why there is no `delay_s`; else empty.
        gain_nats: By how much `delay_s` explains them better than no delay.
    """

    delay_s: float | None = None
    interval_s: tuple[float, float] | None = None
    reason: str = ""
    gain_nats: float = 0.0

    @property
    def is_off(self) -> bool:
        """Whether the markers are surely off, and by enough to cost accuracy."""
        return abs(self.delay_s or 0) >= _HARMLESS_S and self.gain_nats >= _LEAST_ODDS

    @property
    def is_settled(self) -> bool:
        """Whether it is known that the markers are off, or that they are not."""
        return self.is_off or (self.delay_s is not None and abs(self.delay_s) < _HARMLESS_S)

    def warning(self, trigger_delay_s: float = 0.0) -> str | None:
        """What to tell a user who has added this much already; None unless the markers are off."""
        if self.delay_s is None or not self.is_off:
            return None
        return (
            f"{WARNING_WORDS} {1000 * abs(self.delay_s):.0f} ms "
            f"{'later' if self.delay_s > 0 else 'earlier'} after their markers than the model "
            f"expects, which costs accuracy; give --trigger-delay "
            f"{trigger_delay_s + self.delay_s:.3f} to `score` and `stream`, or store the delay "
            "with `p300edge align --out`"
        )


class DelaySearch:
    """Sums the evidence for each delay, block of flashes by block.

    Attributes:
        offsets: The delays that it tries, in samples, (n_delays,).
    """

    def __init__(self, front_end: FrontEnd, step_s: float = _COARSE_STEP_S) -> None:
        step = max(1, front_end.samples_in(step_s))
        count = front_end.samples_in(REACH_S) // step
        self.offsets = step * np.arange(-count, count + 1)
        self._delays_s = self.offsets / front_end.rate_hz
        self._nats = np.zeros((len(_SIZES), len(self.offsets)))
        self._evoked = np.zeros(len(self.offsets))  # what centring took from the targets' scores

    def add_labelled(self, scores: np.ndarray, is_target: np.ndarray) -> None:
        """Takes any flashes' scores (n, n_delays), and which of them are targets, (n,)."""
        scores, means = _standardised(scores)
        self._nats += _log_ratios(scores, is_target[None])[:, 0]
        self._evoked += is_target.sum() * means

    def add_selection(self, scores: np.ndarray, codes: np.ndarray, layout: Layout) -> None:
        """Takes one selection's scores (n, n_delays) and codes (n,). The wearer may be idle."""
        shown = np.array([np.isin(codes, own) for _, own in layout])
        scores, means = _standardised(scores)
        attended = _log_mean(_log_ratios(scores, shown), 1)
        self._nats += np.logaddexp(attended, 0) - math.log(2)
        if _log_mean(attended.ravel(), 0) > 0:
            self._evoked += shown.sum(axis=1).mean() * means

    def include(self, other: DelaySearch) -> None:
        """Adds the evidence of a search with the same offsets."""
        self._nats += other._nats
        self._evoked += other._evoked

    def estimate(self) -> DelayEstimate:
        """The likeliest delay, if a response shows and no distant delay rivals it."""
        nats, delays_s = _log_mean(self._nats, 0), self._delays_s
        if _log_mean(nats, 0) < _LEAST_ODDS:
            return DelayEstimate(reason=f"no response shows at any delay within {REACH_S:g} s")
        is_plausible = nats > nats.max() - _PLAUSIBLE_NATS
        plausible, step_s = delays_s[is_plausible], delays_s[1] - delays_s[0]
        if is_plausible[0] or is_plausible[-1]:
            return DelayEstimate(reason=f"the delay seems to be {REACH_S:g} s or more")
        if plausible[-1] - plausible[0] > _WIDEST_S:
            between = f"{1000 * plausible[0]:+.0f} and {1000 * plausible[-1]:+.0f} ms"
            return DelayEstimate(reason=f"delays as far apart as {between} fit about as well")
        # What every flash evokes repeats with the flashes, so it only chooses among the plausible.
        whole = nats + _SIZES.ravel()[self._nats[:, nats.argmax()].argmax()] * self._evoked
        best = int(np.where(is_plausible, whole, -np.inf).argmax())
        before, peak, after = whole[best - 1 : best + 2]
        # The top of a parabola through those three, in steps.
        top = np.clip((after - before) / max(2 * (2 * peak - before - after), 1e-9), -0.5, 0.5)
        return DelayEstimate(
            float(delays_s[best] + top * step_s),
            (float(plausible[0] - step_s / 2), float(plausible[-1] + step_s / 2)),
            gain_nats=float(nats.max() - nats[len(nats) // 2]),
        )


class DelayWatcher:
    """Watches a spelling stream for markers that are off, and rests for good once it knows.

    Args:
        detector: That scores the stream. Its `history_s` must be a second or more.
        layout: For each symbol, the codes of the flashes that show it.
        trigger_delay_s: The detector's, so that the warning can name the whole delay.
    """

    def __init__(self, detector: Detector, layout: AnyLayout, trigger_delay_s: float = 0.0) -> None:
        self._detector, self._trigger_delay_s = detector, trigger_delay_s
        self._layout = checked_layout(layout)
        self._known = {code for _, codes in self._layout for code in codes}
        front_end = detector.front_end
        self._search, self._settled = DelaySearch(front_end), False
        self._lag = front_end.delay_samples + self._search.offsets[-1] + front_end.span
        self._waiting: deque[Flash | None] = deque()  # None ends a selection
        self._scored: list[tuple[np.ndarray, int | None]] = []

    def add(self, flash: Flash) -> None:
        """Takes the next flash. It is ignored if its code is not in the layout."""
        if not self._settled and flash.code in self._known:
            self._waiting.append(flash)

    def end_selection(self) -> None:
        """Notes that the next flash belongs to another selection."""
        if not self._settled:
            self._waiting.append(None)

    def poll(self) -> str | None:
        """Call it after each push. It returns a warning at most once, and else None."""
        while self._waiting and not self._settled:
            if flash := self._waiting[0]:
                if flash.onset + self._lag > self._detector.n_samples:
                    break
                logits = self._detector.logits_at(flash.onset + self._search.offsets)
                self._scored.append((logits, flash.code))
            self._waiting.popleft()
            if self._scored and (not flash or len(self._scored) >= self._longest):
                scores, codes = map(np.array, zip(*self._scored, strict=True))
                self._scored.clear()
                self._search.add_selection(scores, codes, self._layout)
                if (estimate := self._search.estimate()).is_settled:
                    self._settled = True
                    return estimate.warning(self._trigger_delay_s)
        return None

    @property
    def _longest(self) -> int:
        return MOST_REPETITIONS * len(self._known)


def _standardised(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scores (n, n_delays) about each delay's mean, and those means, both in deviations."""
    means = scores.mean(axis=0, dtype=np.float64)
    deviation = (scores - means).std() or math.inf
    return np.clip((scores - means) / deviation, -_OUTLIER, _OUTLIER), means / deviation


def _log_ratios(scores: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """(sizes, hypotheses, delays): for each row of `targets` being the targets, against none."""
    centred = targets - targets.mean(axis=1, keepdims=True)
    variance = np.square(centred).sum(axis=1, keepdims=True)
    return np.asarray(_SIZES * (centred @ scores) - _SIZES**2 * variance / 2)


def _log_mean(nats: np.ndarray, axis: int) -> np.ndarray:
    return np.asarray(np.logaddexp.reduce(nats, axis) - math.log(nats.shape[axis]))
