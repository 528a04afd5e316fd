"""Signals with bad electrodes, and detectors with random weights that are safeguarded."""

from dataclasses import replace

import numpy as np

from p300edge.export.bundle import save_manifest
from p300edge.export.c import write_sources
from p300edge.runtime.bundle import Bundle
from tests.c_programs import CALIBRATION, front_end_for
from tests.random_graphs import GraphBuilder

RATE = 250


def healthy(seconds, channels=4, seed=0):
    """Microvolts that are about as large as `safeguarded_bundle` expects, on an offset."""
    rng = np.random.default_rng(seed)
    rows = round(seconds * RATE)
    return rng.normal(0, 15, (rows, 1)) + rng.normal(0, 15, (rows, channels)) + 300


def safeguarded_bundle(folder=None, channels=4, **fields):
    """In memory, unless there is a folder for its manifest, blob and C."""
    rng = np.random.default_rng(channels)
    build = GraphBuilder(rng, channels, 20)
    graph = build.finish(build.activation(build.conv(0, 5, 3), "tanh"))
    stand_ins = rng.integers(-1000, 2500, (channels, channels)) * (1 - np.eye(channels))
    front_end = replace(
        front_end_for(graph.input_shape),
        **{
            "decimation": 3,
            "clip": 5120,
            "gain": np.full(channels, 2**24, np.int32),
            "stand_ins": stand_ins.astype(np.int16),
            "artefact_weights": np.arange(230, 0, -30, dtype=np.int16),
        }
        | fields,
    )
    bundle = Bundle(
        path=folder,
        model="random",
        front_end=front_end,
        graph=graph,
        calibration=CALIBRATION,
        prefix="p300",
    )
    if folder is None:
        return bundle
    write_sources(folder, front_end, graph, CALIBRATION)
    return save_manifest(bundle)


def _loose(signal_uv, rng):
    return signal_uv + rng.normal(0, 20, signal_uv.shape).cumsum(axis=0)


# From a stretch of some channels, (n, k), to what they read while they are bad.
FAULTS = {
    "dead": lambda signal_uv, rng: signal_uv[:1],
    "railed": lambda signal_uv, rng: -187_500.0,
    "missing": lambda signal_uv, rng: np.nan,
    "faint": lambda signal_uv, rng: 300 + rng.normal(0, 1, signal_uv.shape),
    "loose": _loose,
}


def with_fault(signal_uv, name, channels, start_s, stop_s, seed=0):
    signal_uv, rows = signal_uv.copy(), slice(round(start_s * RATE), round(stop_s * RATE))
    signal_uv[rows, channels] = FAULTS[name](signal_uv[rows, channels], np.random.default_rng(seed))
    return signal_uv


def ordeal(channels, seed=0):
    """A minute in which faults come and go at random, with blinks and both wrong scales."""
    rng, signal_uv = np.random.default_rng(seed), healthy(60, channels, seed)
    for name in [*FAULTS] * (1 + channels // 2):
        start_s = rng.uniform(0, 38)
        some = rng.choice(channels, rng.choice([1, 1, 1 + channels // 3]), replace=False)
        signal_uv = with_fault(signal_uv, name, some, start_s, start_s + rng.uniform(0.05, 4), seed)
    for row in rng.integers(0, 40 * RATE, 12):
        signal_uv[row : row + 40, : rng.integers(1, channels + 1)] += rng.uniform(50, 900)
    signal_uv[5000:5030] = np.nan
    signal_uv[6000, 0] = 1e12
    signal_uv[42 * RATE : 48 * RATE] *= 0.17
    signal_uv[50 * RATE : 57 * RATE] *= 20
    return signal_uv
