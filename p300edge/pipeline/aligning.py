"""Finds the delay between a recording's markers and a model's, and stores it in a bundle."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

from p300edge.data.options import ReadOptions
from p300edge.export.bundle import bundle_files, copy_with_delay, delay_note
from p300edge.export.folders import check_replaceable, replacing_folder
from p300edge.measure.delay import has_both_classes, search_recording
from p300edge.pipeline.inputs import Note, Sources, no_note
from p300edge.pipeline.scoring import load_for_scoring
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.delay import WARNING_WORDS, DelayEstimate, DelaySearch
from p300edge.runtime.errors import P300EdgeError

_STEP_S = 0.008
_MOST_APART_S = 0.04  # the delays of two recordings that still count as one


@dataclass(frozen=True)
class Alignment:
    """What `align_recordings` found. Times are in seconds.

    Attributes:
        delay_s: What to add to every marker, as `trigger_delay_s` does, beside any delay that the
            bundle carries already. None if the recordings cannot tell.
        interval_s: The earliest and the latest plausible `delay_s`; None without one.
        reason: Why there is no `delay_s`; else empty.
        carried_s: The delay that the bundle carries already.
        labelled_flashes, unlabelled_flashes: How many were judged by label, and by code alone.
        bundle: The one that was written to `out`, if any.
    """

    delay_s: float | None
    interval_s: tuple[float, float] | None
    reason: str
    carried_s: float
    labelled_flashes: int
    unlabelled_flashes: int
    bundle: Bundle | None = None


def align_recordings(
    bundle: str | os.PathLike[str],
    recordings: Sources,
    *,
    out: str | os.PathLike[str] | None = None,
    options: ReadOptions | None = None,
    note: Note = no_note,
) -> Alignment:
    """Finds by how much the recordings' markers miss the calibration's, as `p300edge align` does.

    Args:
        bundle: The folder that `export_bundle` wrote.
        recordings: Files, folders, `Recording`s or MNE objects from one set-up. Each needs labels,
            or else the stimulus codes of a speller.
        out: Where to write a copy of the bundle that carries the delay. It may be `bundle`.
        options: How to read the files.
        note: Told what was guessed or left out.

    Returns:
        The delay, or why the recordings cannot tell it.

    Raises:
        P300EdgeError: If the model takes ready-made epochs, if no recording has labels or codes,
            or if `out` is given and no delay is found.
    """
    opened = Bundle.open(bundle)
    front_end = opened.front_end
    if front_end.band_hz is None:
        raise P300EdgeError(
            f"{opened.path} was made from ready-made epochs, which cannot be cut again at another "
            "delay; export from a continuous recording"
        )
    if out is not None:
        check_replaceable(Path(out), bundle_files)
    joint, alone, counts = DelaySearch(front_end, _STEP_S), [], {True: 0, False: 0}
    for recording in load_for_scoring(opened, recordings, options or ReadOptions(), note):
        own = DelaySearch(front_end, _STEP_S)
        if not (count := max(search_recording(own, opened, recording), default=0)):
            note(f"{recording.name} has neither labels nor stimulus codes, so it is left out")
        counts[has_both_classes(recording)] += count
        joint.include(own)
        if (delay_s := own.estimate().delay_s) is not None:
            alone.append((delay_s, recording.name))
    if not any(counts.values()):
        raise P300EdgeError(
            "finding a delay needs labels or a speller's stimulus codes; give a recording with "
            "either, or name its markers with --target and --nontarget (options=)"
        )
    found = joint.estimate()
    if alone and max(alone)[0] - min(alone)[0] > _MOST_APART_S:
        ends = (
            f"{name} has {1000 * delay_s:+.0f} ms" for delay_s, name in (min(alone), max(alone))
        )
        found = DelayEstimate(reason=f"the recordings disagree: {', but '.join(ends)}")
    samples = None if found.delay_s is None else front_end.samples_in(found.delay_s)
    alignment = Alignment(
        None if samples is None else samples / front_end.rate_hz,
        *(found.interval_s, found.reason, front_end.delay_s, counts[True], counts[False]),
    )
    if out is None:
        return alignment
    if samples is None:
        raise P300EdgeError(
            f"cannot tell the delay, so nothing was written: {found.reason}; "
            "give more symbols from one set-up, and check the electrodes and the markers"
        )
    # An export may have warned of the very delay that is mended here.
    warnings = [text for text in opened.figures.get("warnings", ()) if WARNING_WORDS not in text]
    mended = replace(opened, figures={**opened.figures, "warnings": warnings})
    with replacing_folder(Path(out), bundle_files) as folder:
        copy_with_delay(mended, front_end.delay_samples + samples, folder)
    written = Bundle.open(out)
    if text := delay_note(written):
        note(text)
    return replace(alignment, bundle=written)
