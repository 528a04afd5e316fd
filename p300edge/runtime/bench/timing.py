"""Times several calls in turns, so that a drifting clock speed or a busy spell hits all alike."""

from __future__ import annotations

import gc
import math
import time
from collections.abc import Callable, Sequence

_ROUNDS = 10
# A shorter call is timed warm: the one that follows another's turn refills the caches.
_WARM_UP_BELOW_NS = 5_000_000


def time_in_turns(
    calls: Sequence[Callable[[], object]],
    seconds: float,
    least_calls: int = 3,
    clock_ns: Callable[[], int] = time.perf_counter_ns,
) -> list[list[int]]:
    """The nanoseconds of each run of each call. Each gets about `seconds` in all."""
    durations: list[list[int]] = [[] for _ in calls]
    collecting = gc.isenabled()
    gc.disable()
    try:
        for turn in range(1, _ROUNDS + 1):
            for call, taken in zip(calls, durations, strict=True):
                left_ns = seconds * 1e9 * turn / _ROUNDS - sum(taken)
                if taken and left_ns > 0 and taken[-1] < _WARM_UP_BELOW_NS:
                    call()
                while left_ns > 0 or len(taken) < min(turn, least_calls):
                    start = clock_ns()
                    call()
                    taken.append(clock_ns() - start)
                    left_ns -= max(taken[-1], 1)
    finally:
        if collecting:
            gc.enable()
    return durations


def percentile(values: Sequence[float], percent: int) -> float:
    """By nearest rank: a value that was measured. Of fewer than 100, the 99th is the largest."""
    return sorted(values)[math.ceil(len(values) * percent / 100) - 1]
