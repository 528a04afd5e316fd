"""Scores every flash of a recording, from its raw samples on."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from p300edge.data.options import ReadOptions
from p300edge.data.recording import MarkerMap, Recording
from p300edge.firmware_bridge.cores import CORES
from p300edge.pipeline.inputs import (
    Note,
    Sources,
    as_list,
    load_recordings,
    matched,
    no_note,
    with_markers,
)
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.engines import ENGINES, Engine, open_engine
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.flags import epoch_flags, flag_text
from p300edge.runtime.progress import Progress, silent
from p300edge.train.frontend.filtering import cut_epochs, filter_signal

_CHUNK = 512


@dataclass(frozen=True, eq=False)
class Scores:
    """One recording's flashes. Each array is (n,), with -1 for an unknown code or label.

    Attributes:
        onset: The sample's index in the file, or the epoch's in an epochs file.
        logit: int8, or float32 from the float engine.
        flag: What is doubtful about each epoch, joined by "+"; empty if nothing is.
    """

    file: str
    onset: np.ndarray
    code: np.ndarray
    label: np.ndarray
    logit: np.ndarray
    probability: np.ndarray
    flag: tuple[str, ...]


def score_recordings(
    bundle: str | os.PathLike[str],
    recordings: Sources,
    *,
    engine: str = "numpy",
    port: str | None = None,
    options: ReadOptions | None = None,
    progress: Progress = silent,
    note: Note = no_note,
) -> list[Scores]:
    """As `p300edge score` does: one `Scores` for each recording.

    With a `port`, the board there gets the raw samples, and the logits and flags are its own.
    """
    opened = Bundle.open(bundle)
    loaded = _load(opened, recordings, options or ReadOptions(), note)
    if port is None:
        run, is_float = _engine(opened, engine), engine == "float"
        return [_scores(opened, r, *_run_here(opened, r, run, is_float)) for r in loaded]
    if engine != "numpy":
        raise P300EdgeError("a board runs its own C; give either --port or --engine")
    from p300edge.firmware_bridge.connect import connect
    from p300edge.firmware_bridge.scoring import score_signal

    with connect(opened, port) as link:
        return [
            _scores(opened, r, *score_signal(link, r.signal_uv, r.flashes.onset, r.gaps, progress))
            for r in loaded
        ]


def _engine(bundle: Bundle, name: str) -> Engine:
    if name in CORES:
        from p300edge.firmware_bridge.simulator import simulated_engine

        return simulated_engine(bundle, name)
    if name not in ENGINES:
        raise P300EdgeError(f"unknown engine {name!r}; choose from {', '.join([*ENGINES, *CORES])}")
    return open_engine(bundle, name)


def _load(
    bundle: Bundle,
    sources: Sources,
    options: ReadOptions,
    note: Note,
) -> Iterator[Recording]:
    """One source at a time, so that they need not agree with each other, nor all fit in memory."""
    options = with_markers(options, MarkerMap(bundle.target_markers, bundle.nontarget_markers))
    for source in as_list(sources):
        for recording in matched(load_recordings(source, options, note), bundle.front_end, note):
            if not len(recording.flashes):
                raise P300EdgeError(
                    f"no flash was found in {recording.name}; see its markers with "
                    "`p300edge inspect`, and name them with --target and --nontarget"
                )
            yield recording


def _run_here(
    bundle: Bundle, recording: Recording, run: Engine, is_float: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The logits and the flag bits."""
    front_end, flashes = bundle.front_end, recording.flashes
    levels = filter_signal(front_end, recording.signal_uv)
    convert = front_end.to_float if is_float else front_end.to_int8
    chunks = np.split(flashes.onset, range(_CHUNK, len(flashes), _CHUNK))
    logits = np.concatenate([run(cut_epochs(front_end, levels, at, convert)) for at in chunks])
    flags = epoch_flags(front_end, recording.signal_uv, levels, flashes.onset, recording.gaps)
    return logits, flags


def _scores(bundle: Bundle, recording: Recording, logits: np.ndarray, flags: np.ndarray) -> Scores:
    flashes = recording.flashes
    scale = bundle.int8_graph().scales[-1] if logits.dtype == np.int8 else 1.0
    return Scores(
        file=recording.name,
        onset=flashes.onset // (recording.epoch_samples or 1),
        code=flashes.code,
        label=flashes.label,
        logit=logits,
        probability=bundle.calibration.probability(logits * np.float64(scale)),
        flag=tuple(flag_text(bits) for bits in flags.tolist()),
    )
