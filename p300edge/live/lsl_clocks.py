"""LSL time and Unix time, which senders use as they please."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable

_READINGS = 200


class UnixLead:
    """How far this computer's Unix time is ahead of its LSL time.

    Args:
        lsl_clock: pylsl's `local_clock`.
    """

    def __init__(self, lsl_clock: Callable[[], float]) -> None:
        self._lsl_clock = lsl_clock
        self._readings: deque[float] = deque(maxlen=_READINGS)

    def seconds(self) -> float:
        """The greatest of the last readings.

        A reading can only fall short: the process may be paused between the two clocks, and on
        Windows Unix time ticks as seldom as every 16 ms.
        """
        self._readings.append(time.time() - self._lsl_clock())
        return max(self._readings)
