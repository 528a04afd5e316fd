"""From what a file holds to a recording: its channels, rate, gaps and unit."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from p300edge.data.channels import default_names, eeg_channels
from p300edge.data.limits import CHUNK_VALUES, sample_type
from p300edge.data.options import ReadOptions
from p300edge.data.readers.contents import Contents
from p300edge.data.recording import Flashes, Recording
from p300edge.data.timing import check_rate
from p300edge.data.units import typical_change, unit_correction
from p300edge.runtime.channels import describe_names, find_channels
from p300edge.runtime.clock import same_rate
from p300edge.runtime.errors import P300EdgeError


def interpret(contents: Contents, name: str, path: Path | None, options: ReadOptions) -> Recording:
    """The recording without its flashes, which `labelling.label_flashes` adds."""
    samples = contents.samples
    if not samples.n_samples or not samples.n_channels:
        raise P300EdgeError("it holds no samples")
    names = tuple(contents.names) or default_names(samples.n_channels)
    if len(names) != samples.n_channels:
        raise P300EdgeError(f"it has {len(names)} names for {samples.n_channels} channels")
    named = contents.named and len(contents.names) > 0
    picks, channels, channel_note = _choose_channels(contents, names, named, options)
    rate_hz, gaps, timing_notes = _timing(contents, options.rate_hz)
    signal, to_uv, unit_note = _microvolts(contents, picks, rate_hz, options.unit)

    notes = [*contents.notes, channel_note, *timing_notes, unit_note]
    if len(gaps):
        notes.append(
            f"{len(gaps)} gap{'s' * (len(gaps) > 1)} in time, the first before sample {gaps[0]}; "
            "epochs that span one are distorted"
        )
    if missing := _count_missing(signal):
        notes.append(f"{missing:,} values are missing; each takes the value before it")
    none = np.zeros(0, np.int64)
    return Recording(
        name=name,
        path=path,
        run=contents.run,
        format=contents.format,
        signal_uv=signal,
        rate_hz=rate_hz,
        channels=channels,
        named=named,
        other_channels=tuple(name for i, name in enumerate(names) if i not in picks),
        flashes=Flashes(none, none, none, none),
        gaps=gaps,
        epoch_samples=contents.epoch_samples,
        tmin=contents.tmin,
        to_uv=to_uv,
        layout=contents.layout or (),
        implied=("layout",) if contents.layout == () else (),
        notes=tuple(note for note in notes if note),
    )


def _choose_channels(
    contents: Contents, names: tuple[str, ...], named: bool, options: ReadOptions
) -> tuple[list[int], tuple[str, ...], str]:
    try:
        eeg, note = eeg_channels(names, contents.not_eeg)
    except P300EdgeError:
        if not options.channels:
            raise
        eeg, note = [], ""
    picks, by_order = find_channels(options.channels or [names[i] for i in eeg], names, eeg, named)
    if by_order:
        return picks, options.channels, by_order
    channels = tuple(names[i] for i in picks)
    if not named and tuple(names[i] for i in eeg) != default_names(len(eeg)):
        usual = describe_names([names[i] for i in eeg], 8)
        return picks, channels, f"it names no channels; taking this layout's usual {usual}"
    return picks, channels, "" if options.channels else note


def _timing(contents: Contents, given_hz: float | None) -> tuple[float, np.ndarray, list[str]]:
    clock = contents.timing(given_hz)
    rate_hz = given_hz if given_hz is not None else contents.rate_hz
    notes = []
    if rate_hz is None:
        if clock is None:
            why = "it has no timestamps" if contents.times is None else "its times do not advance"
            raise P300EdgeError(f"its sampling rate is unknown, since {why}; give it with --rate")
        rate_hz, notes = clock.rate_hz, [clock.note]
    rate_hz = check_rate(rate_hz)
    if clock and not clock.note and not same_rate(clock.rate_hz, rate_hz):
        differs = f"its timestamps show {clock.rate_hz:g} Hz, not {rate_hz:g} Hz"
        if given_hz is None and abs(clock.rate_hz / rate_hz - 1) > 0.2:
            raise P300EdgeError(f"{differs} as it declares; say which is right with --rate")
        notes.append(differs)

    gaps = clock.timeline.gaps if clock else contents.known_gaps()
    inside = (gaps > 0) & (gaps < contents.samples.n_samples)
    return rate_hz, np.unique(gaps[inside]).astype(np.int64), notes


def _microvolts(
    contents: Contents, picks: list[int], rate_hz: float, given_unit: str | None
) -> tuple[np.ndarray, float, str]:
    """The signal, the usual factor that took it to microvolts, and a note."""
    samples = contents.samples
    shape = samples.n_samples, len(picks)
    signal = np.empty(shape, sample_type(shape[0] * shape[1]))
    to_uv = np.broadcast_to(contents.to_uv, samples.n_channels)[picks]
    rows = max(1, CHUNK_VALUES // samples.n_channels)
    with np.errstate(over="ignore", invalid="ignore"):
        for start in range(0, shape[0], rows):
            stop = min(start + rows, shape[0])
            signal[start:stop] = samples.read(start, stop)[:, picks] * to_uv
        change_uv = typical_change(signal, rate_hz)
        factor, note = unit_correction(change_uv, contents.unit, given_unit, contents.always_uv)
        if factor != 1:
            signal *= factor
    return signal, float(np.median(to_uv)) * factor, note


def _count_missing(signal: np.ndarray) -> int:
    parts = np.array_split(signal, 1 + signal.size // CHUNK_VALUES)
    return sum(part.size - int(np.count_nonzero(np.isfinite(part))) for part in parts)
