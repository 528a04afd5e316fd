"""Checks that a checkpoint to continue from suits the settings. It keeps every shape."""

from __future__ import annotations

import inspect

from p300edge.runtime.errors import P300EdgeError
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.models.architecture import Architecture
from p300edge.train.settings import TrainSettings


def check_start(start: Checkpoint, architecture: Architecture, settings: TrainSettings) -> None:
    """Raises `P300EdgeError` for another model, or a setting that would change a shape."""
    if start.model != architecture.name:
        raise P300EdgeError(
            f"the checkpoint to continue from holds a {start.model}, not a {architecture.name}; "
            "leave out --model, or give the checkpoint as --teacher"
        )
    front_end = start.front_end
    paper_filters = inspect.signature(architecture.build).parameters.get("filters")
    filters = start.sizes.get("filters", paper_filters and paper_filters.default)
    samples = round((settings.window_s or 0) * front_end.rate_hz / front_end.decimation)
    changes = {
        "filters= or --filters": settings.filters not in (None, filters),
        "max_channels= or --max-channels": 0
        < (settings.max_channels or 0)
        < len(front_end.channels),
        "band_hz= or --band": settings.band_hz is not None
        and tuple(settings.band_hz) != front_end.band_hz,
        "window_s= or --window": settings.window_s is not None and samples != front_end.samples,
        "common_average= or --common-average": settings.common_average
        and not front_end.common_average,
    }
    if flags := [flag for flag, changed in changes.items() if changed]:
        raise P300EdgeError(
            f"{', and '.join(flags)} would change the checkpoint's shapes or front end, which "
            "--from keeps; leave that out, or give the checkpoint as --teacher"
        )
