"""Scores every flash of a recording, from its raw samples on."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from p300edge.data.options import ReadOptions
from p300edge.data.recording import MarkerMap, Recording
from p300edge.firmware_bridge.cores import CORES
from p300edge.measure.delay import delay_warning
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
from p300edge.runtime.evidence import spelled_evidence
from p300edge.runtime.flags import flag_text
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.progress import Progress, silent
from p300edge.runtime.streaming.arguments import check_trigger_delay
from p300edge.train.frontend.filtering import watch_signal

_CHUNK = 512
_OFTEN = 0.1  # of a recording


@dataclass(frozen=True, eq=False)
class Scores:
    """One recording's flashes. Each array is (n,), with -1 for an unknown code or label.

    Attributes:
        file: The recording's name.
        code: Which row, column or item flashed.
        label: 1 for a target, and 0 for a non-target.
        probability: That each flash was a target, by its logit.
        onset: The sample's index in the file, or the epoch's in an epochs file.
        logit: int8, or float32 from the float engine.
        flag: What is doubtful about each epoch, joined by "+"; empty if nothing is.
        evidence: What a default `Speller` takes from each flash, in nats: less for an artefact, and
            0 for a flash that it leaves out.
        bad_electrodes: For each channel that was ever flat, railed or loose, the share of the
            recording for which it was.
        warnings: That the markers are off by a delay, if the labels or the codes show it.
    """

    file: str
    onset: np.ndarray
    code: np.ndarray
    label: np.ndarray
    logit: np.ndarray
    probability: np.ndarray
    flag: tuple[str, ...]
    evidence: np.ndarray = field(default_factory=lambda: np.zeros(0))
    bad_electrodes: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def score_recordings(
    bundle: str | os.PathLike[str],
    recordings: Sources,
    *,
    engine: str = "numpy",
    port: str | None = None,
    trigger_delay_s: float = 0.0,
    options: ReadOptions | None = None,
    progress: Progress = silent,
    note: Note = no_note,
) -> list[Scores]:
    """Scores every flash of some recordings from their raw samples, as `p300edge score` does.

    Args:
        bundle: The folder that `export_bundle` wrote.
        recordings: Files, folders, `Recording`s or MNE objects. They need no labels.
        engine: numpy, c, onnx, tflite, tflm, float, or a simulated core such as cortex-m4.
        port: A board's serial port. The board gets the raw samples, and the logits and flags are
            its own.
        trigger_delay_s: Added to every marker, beside any delay that the bundle carries.
        options: How to read the files.
        progress: Told how far a board has come.
        note: Told what was guessed or found on the way, such as a bad electrode.

    Returns:
        One `Scores` for each recording.

    Raises:
        P300EdgeError: If a recording has no flash, or lacks the model's channels or rate.
    """
    opened = Bundle.open(bundle)
    delay = _trigger_delay(opened.front_end, trigger_delay_s)
    loaded = load_for_scoring(opened, recordings, options or ReadOptions(), note)
    if port is None:
        run = _engine(opened, engine)
        return [_score(opened, r, delay, note, run=run, is_float=engine == "float") for r in loaded]
    if engine != "numpy":
        raise P300EdgeError("a board runs its own C; give either --port or --engine (engine=)")
    from p300edge.firmware_bridge.connect import connect
    from p300edge.firmware_bridge.scoring import score_signal

    with connect(opened, port) as link:
        return [
            _score(
                *(opened, r, delay, note),
                board=score_signal(link, r.signal_uv, r.flashes.onset + delay, r.gaps, progress),
            )
            for r in loaded
        ]


def _trigger_delay(front_end: FrontEnd, seconds: float) -> int:
    check_trigger_delay(seconds)
    if seconds and front_end.band_hz is None:
        raise P300EdgeError(
            "ready-made epochs cannot be cut again; leave out --trigger-delay (trigger_delay_s=)"
        )
    return front_end.samples_in(seconds)


def _engine(bundle: Bundle, name: str) -> Engine:
    if name in CORES:
        from p300edge.firmware_bridge.simulator import simulated_engine

        return simulated_engine(bundle, name)
    if name not in ENGINES:
        raise P300EdgeError(f"unknown engine {name!r}; choose from {', '.join([*ENGINES, *CORES])}")
    return open_engine(bundle, name)


def load_for_scoring(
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


def _score(
    bundle: Bundle,
    recording: Recording,
    delay: int,
    note: Note,
    *,
    run: Engine | None = None,
    is_float: bool = False,
    board: tuple[np.ndarray, np.ndarray] | None = None,
) -> Scores:
    """With the logits of `run`, or else the logits and flags of a `board`."""
    front_end, flashes = bundle.front_end, recording.flashes
    watched = watch_signal(front_end, recording.signal_uv, recording.gaps)
    onsets = flashes.onset + delay
    chunks = [slice(start, start + _CHUNK) for start in range(0, len(onsets), _CHUNK)]
    if board is not None:
        logits, flags = board
    elif run is not None:
        convert = front_end.to_float if is_float else front_end.to_int8
        logits = np.concatenate([run(watched.epochs(onsets[at], convert)) for at in chunks])
        flags = watched.flags(onsets)
    evidence = [
        spelled_evidence(
            bundle, watched.epochs(onsets[at], front_end.to_int8), logits[at], flags[at]
        )
        for at in chunks
    ]
    bad = watched.bad_electrodes()
    if often := [f"{name} ({share:.0%})" for name, share in bad.items() if share >= _OFTEN]:
        note(f"in {recording.name} these electrodes were flat, railed or loose: {', '.join(often)}")
    warning = delay_warning(bundle, [recording], delay / front_end.rate_hz)
    scale = 1.0 if is_float else bundle.int8_graph().scales[-1]
    return Scores(
        file=recording.name,
        onset=flashes.onset // (recording.epoch_samples or 1),
        code=flashes.code,
        label=flashes.label,
        logit=logits,
        probability=bundle.calibration.probability(logits * np.float64(scale)),
        flag=tuple(flag_text(bits) for bits in flags.tolist()),
        evidence=np.concatenate(evidence),
        bad_electrodes=bad,
        warnings=(warning,) if warning else (),
    )
