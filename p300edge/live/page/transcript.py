"""The text that a wearer's choices make."""

from __future__ import annotations

from p300edge.live.page.presentation import BACKSPACE, SPACE, SPEAK


class Transcript:
    """Lines of symbols. Speaking a line ends it, so that it is not spoken again with the next.

    Attributes:
        symbols: Of the line that is being written.
    """

    def __init__(self) -> None:
        self.symbols: list[str] = []
        self._spoken: list[list[str]] = []

    def choose(self, symbol: str) -> str:
        """Type a symbol, or act on BACKSPACE or SPEAK. Returns what is to be said, if anything."""
        if symbol == SPEAK:
            if self.symbols:
                self._spoken.append(self.symbols)
                self.symbols = []
            return self.last_spoken
        if symbol != BACKSPACE:
            self.symbols.append(symbol)
        elif self.symbols:
            self.symbols.pop()
        elif self._spoken:  # SPEAK may have been the mistake
            self.symbols = self._spoken.pop()
        return ""

    @property
    def text(self) -> str:
        """The line that is being written."""
        return _joined(self.symbols)

    @property
    def last_spoken(self) -> str:
        """The line before it."""
        return _joined(self._spoken[-1]).strip() if self._spoken else ""

    def lines(self) -> list[str]:
        """Everything that was written."""
        return [_joined(line).strip() for line in (*self._spoken, self.symbols) if line]


def _joined(symbols: list[str]) -> str:
    text = ""
    for symbol in symbols:
        if len(symbol) > 1:  # a word stands apart
            text += f" {symbol} " if text and not text.endswith(" ") else f"{symbol} "
        else:
            text += " " if symbol == SPACE else symbol
    return text
