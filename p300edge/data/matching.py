"""Brings recordings to one order of channels and one rate, or says why they cannot be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300edge.data.options import naming_options
from p300edge.data.recording import Recording
from p300edge.data.units import typical_change
from p300edge.runtime.channels import describe_names, find_channels
from p300edge.runtime.clock import same_rate
from p300edge.runtime.errors import P300EdgeError

_NOTED_RATE_ERROR = 0.001
_AMPLITUDE_RATIO = 200


@naming_options()
def match_recordings(
    recordings: Sequence[Recording], channels: Sequence[str], rate_hz: float
) -> list[Recording]:
    """The recordings with a model's channels, in its order. Other channels are dropped."""
    return [_match(recording, tuple(channels), rate_hz, "the model") for recording in recordings]


@naming_options()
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


def realigned(recording: Recording, start_s: float | None, n_samples: int) -> Recording:
    """Ready-made epochs, cut to the window that a model was trained on.

    Args:
        recording: Of epochs, at the model's rate.
        start_s: The `tmin` of the model's epochs; None if the model does not say.
        n_samples: The length of the model's epochs.

    Returns:
        The recording, with a note if it was cut or if its `tmin` could not be checked.

    Raises:
        P300EdgeError: If its epochs do not cover the model's window.
    """
    length, tmin = recording.epoch_samples or 0, recording.tmin
    if start_s is None or tmin is None:
        if length != n_samples:
            raise P300EdgeError(
                f"{recording.name} holds epochs of {length} samples, but the model takes epochs "
                f"of {n_samples} samples"
            )
        if not (start_s or tmin):
            return recording
        stated, silent = ("its", "the model's") if tmin else ("the model's", "its own")
        note = (
            f"{stated} epochs start at tmin = {start_s or tmin:.3g} s, and the tmin of {silent} "
            "is not known; unless both were cut alike, the scores are wrong"
        )
        return replace(recording, notes=tuple(dict.fromkeys((*recording.notes, note))))
    skipped = round((start_s - tmin) * recording.rate_hz)
    if (skipped, length) == (0, n_samples):
        return recording
    wanted = f"{n_samples} samples from tmin = {start_s:.3g} s"
    if not 0 <= skipped <= length - n_samples:
        raise P300EdgeError(
            f"{recording.name} holds epochs of {length} samples from tmin = {tmin:.3g} s, but the "
            f"model takes epochs of {wanted}; cut them again to cover that window"
        )
    epochs = recording.signal_uv.reshape(-1, length, len(recording.channels))
    return replace(
        recording,
        signal_uv=np.concatenate(epochs[:, skipped : skipped + n_samples]),
        flashes=replace(recording.flashes, onset=recording.flashes.onset // length * n_samples),
        epoch_samples=n_samples,
        tmin=start_s,
        notes=(*recording.notes, f"its epochs are cut to the model's {wanted}"),
    )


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
    if not same_rate(recording.rate_hz, rate_hz):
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
    notes = [note] if note else []
    if abs(recording.rate_hz / rate_hz - 1) > _NOTED_RATE_ERROR:
        notes.append(f"its {recording.rate_hz:g} Hz are taken for the {rate_hz:g} Hz of {other}")
    return replace(
        recording,
        signal_uv=recording.signal_uv if picks == own else recording.signal_uv.take(picks, axis=1),
        channels=channels,
        rate_hz=rate_hz,
        notes=(*recording.notes, *notes),
    )
