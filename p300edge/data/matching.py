"""Brings recordings to one order of channels and one rate, or says why they cannot be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from p300edge.data.channels import describe_names, find_channels
from p300edge.data.recording import Recording
from p300edge.data.units import typical_change
from p300edge.runtime.errors import P300EdgeError

_RATE_TOLERANCE = 0.001
_AMPLITUDE_RATIO = 200


def match_recordings(
    recordings: Sequence[Recording], channels: Sequence[str], rate_hz: float
) -> list[Recording]:
    """The recordings with a model's channels, in its order. Other channels are dropped."""
    return [_match(recording, tuple(channels), rate_hz, "the model") for recording in recordings]


def reconcile(recordings: Sequence[Recording]) -> list[Recording]:
    """The recordings in the channel order of the first that names its channels."""
    first = next((recording for recording in recordings if recording.named), recordings[0])
    change = typical_change(first.signal_uv, first.rate_hz) if len(recordings) > 1 else 0
    matched = []
    for recording in recordings:
        if _shape(recording) != _shape(first):
            raise P300EdgeError(
                f"{recording.name} holds {_shape(recording)} but {first.name} holds "
                f"{_shape(first)}; give recordings of one kind"
            )
        try:
            match = _match(recording, first.channels, first.rate_hz, first.name)
            _match(first, recording.channels, first.rate_hz, recording.name, check_only=True)
        except _MissingChannelError as error:
            raise P300EdgeError(f"{error}; choose those they share with --channels") from None
        ratio = typical_change(match.signal_uv, match.rate_hz) / change if change else 1
        if ratio and not 1 / _AMPLITUDE_RATIO < ratio < _AMPLITUDE_RATIO:
            note = f"its amplitude is {ratio:.2g} times that of {first.name}; check their units"
            match = replace(match, notes=(*match.notes, note))
        matched.append(match)
    return matched


class _MissingChannelError(P300EdgeError):
    pass


def _shape(recording: Recording) -> str:
    if recording.epoch_samples is None:
        return "a continuous signal"
    return f"epochs of {recording.epoch_samples} samples from {recording.epoch_start_s:.2f} s"


def _match(
    recording: Recording,
    channels: tuple[str, ...],
    rate_hz: float,
    other: str,
    check_only: bool = False,
) -> Recording:
    if abs(recording.rate_hz / rate_hz - 1) > _RATE_TOLERANCE:
        raise P300EdgeError(
            f"{recording.name} has a sampling rate of {recording.rate_hz:g} Hz but {other} has "
            f"{rate_hz:g} Hz; record at one rate, or give --rate if a file states its own wrongly"
        )
    own = list(range(len(recording.channels)))
    try:
        picks, note = find_channels(channels, recording.channels, own, recording.named)
    except P300EdgeError as error:
        raise _MissingChannelError(f"{recording.name} does not match {other}: {error}") from None
    if check_only:
        return recording
    if (
        not note
        and not recording.named
        and [c.casefold() for c in channels] != [recording.channels[i].casefold() for i in picks]
    ):
        note = f"it names no channels; taking them by number for {describe_names(channels)}"
    return replace(
        recording,
        signal_uv=recording.signal_uv if picks == own else recording.signal_uv.take(picks, axis=1),
        channels=channels,
        rate_hz=rate_hz,
        notes=(*recording.notes, note) if note else recording.notes,
    )
