"""Tiny fits to simulated flashes, whose AUCs show in seconds whether a recipe still does the same.

A row's key changes with any edit of the code behind it, harmless or not, and only the recordings
can then confirm the row. The probes are stored with the rows, and need no recordings.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300edge.benchmarks.accuracy import plan
from p300edge.benchmarks.accuracy.results import Row
from p300edge.data.recording import Flashes, Recording
from p300edge.evaluate.jobs import FitJob
from p300edge.evaluate.protocols import Split, Trial, tuning_trials
from p300edge.evaluate.scorers import FLOAT, INT8, TEACHER
from p300edge.train.models.catalog import ARCHITECTURES

PROBE = "probe"
# Another processor rounds its floats otherwise, and in int8 that can move a weight by a step.
_TOLERANCE = {FLOAT: 0.002, TEACHER: 0.002, INT8: 0.01}
_SHARE_OF_STEPS = 100  # a probe takes one step for so many of the recipe's
# A bias ahead of a batch norm has only rounding for a gradient, and shows until the norm settles.
_OWN_SHARES = {"shallowconvnet": 16}
_RATE_HZ, _SPAN, _ITEMS, _FLASHES = 64, 52, 4, 40


def probe_jobs(models: Sequence[str]) -> list[FitJob]:
    """Each model for one wearer, and the studied ones also across people and fine-tuned."""
    ann, bob, cy = map(_wearer, range(3))
    own = Split("own", [ann], [Trial("own", "", [_wearer(3)])])
    pooled = Split("pooled", [ann, bob], [*tuning_trials("new", "", [cy], (0, 3), _SPAN)])
    tuned = [model for model in models if model in (plan.STUDIED, plan.INFERRED)]
    return [_job(model, own) for model in models] + [_job(model, pooled) for model in tuned]


def has_moved(now: Sequence[Row], before: Sequence[Row]) -> bool:
    """Whether two runs of one model's probe differ by more than two machines would."""
    old = {row._replace(value=0, key=""): row.value for row in before}
    return not all(
        abs(row.value - old.get(row._replace(value=0, key=""), np.inf)) <= _TOLERANCE[row.precision]
        for row in now
    )


def _job(model: str, split: Split) -> FitJob:
    settings = plan.settings_of(model, 0)
    if architecture := ARCHITECTURES.get(str(settings.model)):
        share = _OWN_SHARES.get(model, _SHARE_OF_STEPS)
        settings = replace(settings, max_steps=architecture.default_recipe.steps // share)
    return FitJob(model, settings, (FLOAT, INT8, TEACHER), split)


def _wearer(seed: int) -> Recording:
    """Eight selections among four items, in drifting noise with a weak response."""
    rng = np.random.default_rng(seed)
    code = rng.permuted(np.tile(np.arange(_ITEMS), (8 * _FLASHES // _ITEMS, 1)), axis=1).ravel()
    selection = np.arange(len(code)) // _FLASHES
    onset, label = (
        _RATE_HZ * (1 + selection) + 16 * np.arange(len(code)),
        code == selection % _ITEMS,
    )
    noise = rng.normal(0, 10, (onset[-1] + _RATE_HZ, 4))
    signal_uv = noise[:, :3] * (1, 2, 1) + noise[:, 3:] + np.cumsum(noise[:, :3], axis=0) / 8
    for start in onset[label]:
        signal_uv[start + 12 : start + 28] += np.outer(np.hanning(16), (9, 12, -3))
    return Recording(
        name=f"probe{seed}",
        signal_uv=signal_uv,
        rate_hz=_RATE_HZ,
        channels=("Fz", "Cz", "Pz"),
        flashes=Flashes(onset, label.astype(np.int64), code + 1, selection),
        layout=tuple((str(item), (item,)) for item in range(1, _ITEMS + 1)),
    )
