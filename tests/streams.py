"""Detectors with random weights, and streams to push through them."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from p300edge.data.simulator import simulate_speller
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.flags import flag_text
from p300edge.runtime.reference import ReferenceEngine
from p300edge.train.frontend.design import design_front_end
from p300edge.train.frontend.filtering import watch_signal
from tests.random_graphs import GraphBuilder


@cache
def short_recording(rate_hz=250.0):
    """48 flashes in 12 s, with no blink large enough for a flag."""
    recording = simulate_speller(1, text="A", repetitions=4, rate_hz=rate_hz)
    noise = np.random.default_rng(0).normal(0, 12, recording.signal_uv.shape)
    return replace(recording, signal_uv=recording.signal_uv / 4 + noise * (rate_hz / 250) ** 0.5)


def random_bundle(recording, **front_end_options):
    """In memory only. Its front end is scaled to the recording."""
    front_end = design_front_end([recording], **front_end_options)
    build = GraphBuilder(np.random.default_rng(0), len(front_end.channels), front_end.samples)
    return Bundle(
        path=Path("random"),
        model="random",
        front_end=front_end,
        graph=build.finish(build.conv(0, 3, 1)),
        calibration=Calibration(slope=1.5, offset=-2.0, target_rate=1 / 6),
        prefix="p300",
        target_markers=(),
        nontarget_markers=(),
        layout=recording.layout,
        figures={},
        provenance={},
        checksums={},
    )


def offline(bundle, recording):
    """(onset, logit, flag) of each flash, by the compiled filter on the whole recording."""
    front_end, onsets = bundle.front_end, recording.flashes.onset
    watched = watch_signal(front_end, recording.signal_uv, recording.gaps)
    logits = ReferenceEngine(bundle.graph)(watched.epochs(onsets, front_end.to_int8))
    flags = watched.flags(onsets)
    return list(zip(onsets.tolist(), logits.tolist(), map(flag_text, flags.tolist()), strict=True))


def scored(flashes):
    return [(flash.onset, flash.logit, flash.flag) for flash in flashes]


def json_lines(text, kind):
    return [line for line in map(json.loads, text.splitlines()) if line["type"] == kind]


def push_all(detector, signal_uv, times=None, rows=50):
    """Pushes in even chunks, and flushes."""
    flashes = []
    for start in range(0, len(signal_uv), rows):
        part = slice(start, start + rows)
        flashes += detector.push(signal_uv[part], None if times is None else times[part])
    return flashes + detector.flush()


def stream_at_random(detector, recording, rng):
    """Chunks of any size, with each marker up to 5 s before or after its sample."""
    onsets, n = recording.flashes.onset, len(recording.signal_uv)
    given = np.clip(onsets + rng.integers(-1250, 1250, len(onsets)), 0, n)
    cuts = np.cumsum(rng.integers(0, rng.choice([3, 40, 700, 5000]), 2 * n))
    edges = np.sort(np.concatenate([[0, n], cuts[cuts < n], recording.gaps]))
    waiting, flashes = np.argsort(-given).tolist(), []
    for start, stop in zip(edges, [*edges[1:], n], strict=True):
        while waiting and given[waiting[-1]] <= stop:
            detector.mark(sample=onsets[waiting.pop()])
        if start in recording.gaps:
            detector.gap()
        flashes += detector.push(recording.signal_uv[start:stop])
    return sorted(scored(flashes + detector.flush()))


def _bursts(times, size):
    return times[np.minimum(np.arange(len(times)) // size * size + size - 1, len(times) - 1)]


def _back_dated(times, rng):
    """As an LSL outlet stamps a chunk: by its arrival, and at the nominal rate within it."""
    return times + np.repeat(rng.uniform(-0.002, 0.002, len(times)), 10)[: len(times)]


# From the true times of the samples to what a source reports.
STAMPS = {
    "exact": lambda times, rng: times,
    "rounded": lambda times, rng: np.round(times, 3),
    "jittered": lambda times, rng: times + rng.normal(0, 0.002, len(times)),
    "bursts": lambda times, rng: _bursts(times, 12),
    "jittered bursts": lambda times, rng: _bursts(times + rng.normal(0, 0.001, len(times)), 12),
    "back-dated": _back_dated,
}
