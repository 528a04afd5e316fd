"""What `p300edge inspect` says of a recording."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from p300edge.data.options import ReadOptions
from p300edge.data.quality.calibration_warnings import artefact_warning, swap_warning
from p300edge.data.quality.electrodes import ChannelQuality, channel_quality
from p300edge.data.recording import UNKNOWN, Recording
from p300edge.runtime.shell import quoted


@dataclass(frozen=True)
class Marker:
    """`role` is target, non-target, or empty."""

    marker: str
    count: int
    role: str


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Plain values, fit for JSON.

    Attributes:
        gaps: Indices of the samples that follow one.
        spelled: The targets, where the labels and the layout give them.
        export_flags: What `export` needs to read the recording as it was read here. Capitals
            stand for what the user must choose.
        obstacle: Why `export` cannot train on it alone, if it cannot.
    """

    name: str
    format: str
    rate_hz: float
    duration_s: float
    epoch_samples: int | None
    channels: list[ChannelQuality]
    other_channels: list[str]
    gaps: list[int]
    markers: list[Marker]
    flashes: int
    targets: int
    nontargets: int
    selections: int
    spelled: list[str]
    export_flags: str
    obstacle: str
    notes: list[str]
    warnings: list[str]


def summarise(recording: Recording, options: ReadOptions) -> Summary:
    """The facts, markers and channel quality of a recording that was read with `options`."""
    flashes, markers = recording.flashes, recording.markers
    roles = dict.fromkeys(markers.target, "target") | dict.fromkeys(markers.nontarget, "non-target")
    targets, nontargets = (int(np.sum(flashes.label == label)) for label in (1, 0))
    obstacle = ""
    if not (targets and nontargets):
        obstacle = "it has no markers" if not recording.marker_counts else "it has one class only"
        if len(recording.marker_counts) > 1 and not (targets or nontargets):
            obstacle = "its markers do not say which flashes are targets"
    choose = bool(obstacle) and len(recording.marker_counts) > 1
    return Summary(
        name=recording.name,
        format=recording.format,
        rate_hz=recording.rate_hz,
        duration_s=len(recording.signal_uv) / recording.rate_hz,
        epoch_samples=recording.epoch_samples,
        channels=channel_quality(recording),
        other_channels=list(recording.other_channels),
        gaps=recording.gaps.tolist(),
        markers=[Marker(m, count, roles.get(m, "")) for m, count in recording.marker_counts],
        flashes=len(flashes),
        targets=targets,
        nontargets=nontargets,
        selections=len(set(flashes.selection.tolist()) - {UNKNOWN}),
        spelled=_spelled(recording),
        export_flags=_flags(options, choose),
        obstacle=obstacle,
        notes=list(recording.notes),
        warnings=[w for w in (swap_warning([recording]), artefact_warning([recording])) if w],
    )


def _spelled(recording: Recording) -> list[str]:
    symbols = {frozenset(codes): symbol for symbol, codes in recording.layout}
    targets = recording.flashes[recording.flashes.label == 1]
    shown = (targets.code[targets.selection == s] for s in np.unique(targets.selection))
    spelled = [symbols.get(frozenset(codes.tolist())) for codes in shown]
    return [symbol or "?" for symbol in spelled] if any(spelled) else []


def _flags(options: ReadOptions, choose_markers: bool) -> str:
    target, nontarget = options.target, options.nontarget
    if choose_markers:
        target = nontarget = ("MARKER",)
    flags = [
        *(("--target", marker) for marker in target),
        *(("--nontarget", marker) for marker in nontarget),
        ("--labels", options.labels),
        ("--channels", ",".join(options.channels)),
        ("--unit", options.unit),
        ("--rate", options.rate_hz and f"{options.rate_hz:g}"),
    ]
    return " ".join(f"{flag} {quoted(str(value))}" for flag, value in flags if value)
