"""Draws how a radio link and its software stamp samples, with the truth to check a clock by."""

from typing import NamedTuple

import numpy as np

RATES_HZ = (125, 128, 200, 250, 256, 300, 500, 512)


class Delivered(NamedTuple):
    """`burst_s` is the longest that a sample waits; `losses` are the samples that follow one."""

    rate_hz: int
    true_s: np.ndarray
    stamps: np.ndarray
    burst_s: float
    losses: list[int]


def _arrivals(true_s, packet, delays):
    """When each sample's packet comes. Packets keep their order."""
    last = np.searchsorted(packet, packet, "right") - 1
    return np.maximum.accumulate(true_s[last] + delays[packet - packet[0]]), last


def _exact(true_s, period, size, rng):
    return true_s


def _jittered(true_s, period, size, rng):
    return true_s + rng.uniform(0, min(size, 5) * period, len(true_s))


def _packets(true_s, period, size, rng):
    """Packets of `size` samples, each a little late: their arrival, and each one's last sample."""
    delays = rng.exponential(min(0.01, 0.05 * size * period), len(true_s))
    return _arrivals(true_s, np.arange(len(true_s)) // size, delays)


def _on_arrival(true_s, period, size, rng):
    """A script stamps each sample as it takes it from its packet."""
    arrival, _ = _packets(true_s, period, size, rng)
    return arrival + np.arange(len(true_s)) % size * rng.choice([0, 1e-5, 1e-4])


def _polled(true_s, period, size, rng):
    """A loop takes whatever has come, at intervals."""
    interval = size * period * rng.uniform(0.9, 1)
    return np.ceil(true_s / interval) * interval


def _dated_back(true_s, period, size, rng):
    """LSL dates a chunk backwards from its arrival."""
    arrival, last = _packets(true_s, period, size, rng)
    return arrival - (last - np.arange(len(true_s))) * period


def _radio(true_s, period, size, rng):
    """Packets of 12 wait for Bluetooth's next connection event, and are then dated backwards."""
    interval = rng.choice([0.0075, 0.015, 0.0225, 0.03, 0.045])
    index = np.arange(len(true_s))
    arrival, last = _arrivals(true_s, index // 12, rng.uniform(0, 0.003, len(true_s)))
    missed = rng.random(len(true_s))[last] < 0.03
    return (np.ceil(arrival / interval) + missed) * interval - (last - index) * period


def _frames(true_s, period, size, rng):
    """The OpenBCI GUI passes a burst on five samples a screen frame, each five dated backwards."""
    arrival, _ = _packets(true_s, period, size, rng)
    within = np.arange(len(true_s)) % size
    return arrival + within // 5 * 5 * period * rng.uniform(0.1, 0.6) - (4 - within % 5) * period


PATTERNS = {
    "exact": _exact,
    "jittered": _jittered,
    "on arrival": _on_arrival,
    "polled": _polled,
    "dated back": _dated_back,
    "radio": _radio,
    "frames": _frames,
}


def draw_delivery(pattern, rng, n_losses=0, rate_hz=None, seconds=45):
    """With drift, and perhaps a settling clock, a stall, and stamps rounded to milliseconds."""
    rate_hz = rate_hz or int(rng.choice(RATES_HZ))
    period, n = 1 / rate_hz, seconds * rate_hz
    size = max(5, int(np.exp(rng.uniform(np.log(0.03), 0)) * rate_hz))
    burst_s = {"exact": 0.002, "jittered": 5 * period, "radio": 12 * period + 0.09}.get(
        pattern, size * period * 1.2
    )
    settles, stalls = rng.random() < 0.3, rng.random() < 0.3 and burst_s < 0.3
    burst_s = max(burst_s, 12 * period * (settles or stalls))
    # Events lie in slots of their own, from the fifth second on.
    *lost_at, stall_at = rng.permutation(np.arange(5, seconds - 4, 4))[: n_losses + 1] * rate_hz
    losses = sorted(int(at + rng.integers(rate_hz)) for at in lost_at)
    index = np.arange(n)
    for at in losses:
        index[at:] += 1 + int(burst_s * rate_hz * rng.choice([1, 1.5, 3]) + rng.choice([0, 0, 900]))
    true_s = index * period * (1 + rng.uniform(-0.002, 0.002))
    stamps = PATTERNS[pattern](true_s, period, size, rng).copy()
    if settles:  # a packet at a time, as muse-lsl's does
        packet = np.arange(n) // 12 * 12 * period if pattern in ("exact", "radio") else stamps
        since = np.maximum(packet, 0) / rng.uniform(0.4, 0.7)
        stamps += rng.uniform(0.1, 0.3) * (since - rng.choice([0, 0.5, -1])) * np.exp(-since)
    if stalls:
        stalled = slice(stall_at, stall_at + int(rng.uniform(0.1, 1) * rate_hz))
        stamps[stalled] = np.maximum(stamps[stalled], stamps[stalled.stop])
    start = rng.choice([0, 5000, 1.7e9])
    stamps = np.round(start + stamps, 3) if rng.random() < 0.5 else start + stamps
    return Delivered(rate_hz, start + true_s, stamps, burst_s, losses)
