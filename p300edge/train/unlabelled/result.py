"""What was inferred in place of labels, and how far it can be trusted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.data.recording import Recording

_IDLE = "(idle)"
_A_LINE = 8  # selections


@dataclass(frozen=True)
class InferredSelection:
    """What the wearer is believed to have attended to in one selection.

    Attributes:
        recording: Its recording's name.
        symbol: None where the wearer is believed to have been idle.
        probability: That this belief is right.
        flashes: How many it had.
    """

    recording: str
    symbol: str | None
    probability: float
    flashes: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Inference:
    """The labels that a speller's structure implies. No accuracy can be measured against them.

    Attributes:
        selections: In order.
        label: For each flash of the recordings, its class under the likeliest choice; `UNKNOWN`
            for one that shows no symbol.
        belief: For each flash, the probability that it is a target, if there is a response.
        agreement: In nats, how well each selection agrees with the response of the others.
        shuffled: The same for each try with shuffled codes.
        responds: Whether the agreement is beyond chance.
        trust: From 0 to 1, how much of a detector's confidence is more than the fit's own doing.
        delay_steps: How many of an epoch's samples later the response is than an earlier model's.
        warnings: For the user to see.
    """

    selections: tuple[InferredSelection, ...]
    label: np.ndarray
    belief: np.ndarray
    agreement: float
    shuffled: tuple[float, ...]
    responds: bool
    trust: float
    delay_steps: int
    warnings: tuple[str, ...]

    @property
    def text(self) -> str:
        """What is believed to have been spelled. Symbols of several letters are set apart."""
        return _text(self.selections)

    @property
    def shuffled_agreement(self) -> float:
        """The best that any try with shuffled codes reached."""
        return max(self.shuffled)

    @property
    def p_value(self) -> float:
        """The share of all orders of the codes, the true one among them, that agreed as well."""
        return (1 + sum(x >= self.agreement for x in self.shuffled)) / (1 + len(self.shuffled))

    def labelled(self, recordings: Sequence[Recording]) -> list[Recording]:
        """The recordings that this was inferred from, with `label` for their labels."""
        labels = np.split(self.label, np.cumsum([len(r.flashes) for r in recordings])[:-1])
        return [
            replace(r, flashes=replace(r.flashes, label=own))
            for r, own in zip(recordings, labels, strict=True)
        ]

    def lines(self) -> list[str]:
        """For a carer to judge: each recording's text, each symbol's probability, the agreement."""
        lines = []
        for name, group in groupby(self.selections, lambda selection: selection.recording):
            own = list(group)
            lines.append(f"Believed to be spelled in {Path(name).name}: {_text(own) or 'nothing'}")
            # Rounded down, since no belief is certain.
            each = [f"{s.symbol or _IDLE} {min(int(100 * s.probability), 99)}%" for s in own]
            lines += ["  " + "   ".join(each[i : i + _A_LINE]) for i in range(0, len(own), _A_LINE)]
        return [
            *lines,
            f"Held-out selections agree by {self.agreement:.0f} nats; with shuffled codes, by at "
            f"most {self.shuffled_agreement:.0f} in {len(self.shuffled)} tries.",
        ]

    def summary(self) -> dict[str, Any]:
        """The same for JSON. It holds the wearer's words."""
        return {
            "text": self.text,
            "selections": [asdict(selection) for selection in self.selections],
            "agreement": self.agreement,
            "shuffled_agreement": self.shuffled_agreement,
            "p_value": self.p_value,
        }


def _text(selections: Sequence[InferredSelection]) -> str:
    symbols = [selection.symbol for selection in selections if selection.symbol is not None]
    return (" " if any(len(symbol) > 1 for symbol in symbols) else "").join(symbols)
