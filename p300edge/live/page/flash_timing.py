"""How evenly the page flashed."""

from __future__ import annotations

import math

from p300edge.live.page.server import TimedFlash


class FlashTiming:
    """Running totals over the flashes of a sitting."""

    def __init__(self) -> None:
        self.n_flashes = self._n_intervals = self._n_late = 0
        self._frames_ms = self._squares = self._worst_ms = self._clock_error_s = 0.0

    def add(self, timed: TimedFlash) -> None:
        """Count a flash."""
        flash = timed.flash
        self.n_flashes += 1
        self._frames_ms += flash.frame_ms
        self._clock_error_s = max(self._clock_error_s, timed.error_s)
        if not flash.first:
            self._n_intervals += 1
            self._n_late += flash.late_ms > flash.frame_ms / 2
            self._squares += flash.late_ms**2
            self._worst_ms = max(self._worst_ms, abs(flash.late_ms))

    def summary(self) -> list[str]:
        """Sentences for the user; none if there was no interval to measure."""
        if not self._n_intervals:
            return []
        jitter_ms = math.sqrt(self._squares / self._n_intervals)
        late = f"{self._n_late:,} came a frame or more late, each recorded as it happened"
        return [
            f"{self.n_flashes:,} flashes at {1000 * self.n_flashes / self._frames_ms:.0f} frames a "
            f"second; {late if self._n_late else 'none was late'}.",
            f"Jitter between flashes: {jitter_ms:.1f} ms RMS, {self._worst_ms:.1f} ms at worst. "
            f"The page's clock was matched to within {1000 * self._clock_error_s:.1f} ms.",
            "The screen's own delay is not measured, nor is the headset's.",
        ]
