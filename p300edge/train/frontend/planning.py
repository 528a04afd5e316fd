"""Which front end a recipe asks for, and how it is moved to another wearer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300edge.data.matching import match_recordings, realigned
from p300edge.data.recording import Recording
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import LEVELS_PER_SIGMA, FrontEnd
from p300edge.train.frontend.design import design_filter, scale_front_end, unshared_deviation
from p300edge.train.settings import TrainSettings

_BAND_HZ = (1.0, 20.0)
_WINDOW_S = 0.8
_SAMPLES_PER_CYCLE = 3  # at the band's upper edge, after decimation
_CLIP_SIGMA = 2.5
# Ready-made epochs are not filtered here, so they ride on drift that a tight clip would cut into.
_EPOCHS_CLIP_SIGMA = 12.0
_OWN_GAIN_RATIO = 2.0
_LEAST_SHARING = 4  # live channels, for their median to show the noise that they share
_MAX_EVENING = 2.0


def plan_front_end(recordings: Sequence[Recording], settings: TrainSettings) -> FrontEnd:
    """The recipe's front end, scaled to the recordings. It reads no label."""
    front_end = unscaled_front_end(recordings[0], settings)
    if front_end.band_hz is None:
        # One gain for all, so that a drift that they share is clipped alike and still cancels.
        return for_wearer(front_end, recordings)
    return scale_front_end(front_end, [suited_to(front_end, r) for r in recordings])


def unscaled_front_end(first: Recording, settings: TrainSettings) -> FrontEnd:
    """The recipe's filter, window and shapes for recordings like `first`. It reads no sample."""
    if first.epoch_samples is not None and (settings.band_hz or settings.window_s):
        raise P300EdgeError(
            f"{first.name} holds ready-made epochs, which are neither filtered nor cut again; "
            "leave out band_hz and window_s (--band and --window)"
        )
    if settings.common_average and len(first.channels) < 2:
        raise P300EdgeError(
            "the common average of one channel is itself; "
            "leave out common_average (--common-average)"
        )
    band_hz = settings.band_hz or (_BAND_HZ[0], min(_BAND_HZ[1], 0.4 * first.rate_hz))
    decimation = int(first.rate_hz / (_SAMPLES_PER_CYCLE * band_hz[1]))
    return design_filter(
        first,
        band_hz=band_hz,
        window_s=settings.window_s or _WINDOW_S,
        decimation=max(1, decimation) if settings.recipe == "default" else 1,
        clip_sigma=_CLIP_SIGMA if first.epoch_samples is None else _EPOCHS_CLIP_SIGMA,
        common_average=settings.common_average,
    )


def for_wearer(front_end: FrontEnd, recordings: Sequence[Recording]) -> FrontEnd:
    """The same front end, scaled from another wearer's signal. It reads no label.

    All gains move by one factor, because spatial filters rest on the ratios between channels. A
    channel that would then be more than twofold off, by a bad contact or another amplifier, gets
    its own gain. A noisy one keeps the common gain for as long as the clip leaves it room.
    """
    own = scale_front_end(front_end, [suited_to(front_end, r) for r in recordings])
    both = (own.gain > 0) & (front_end.gain > 0)
    if not both.any():
        return own
    common = front_end.gain * np.median(own.gain[both] / front_end.gain[both])
    room = max(_OWN_GAIN_RATIO, front_end.clip / LEVELS_PER_SIGMA / 2)
    near = (common < room * own.gain) & (own.gain < _OWN_GAIN_RATIO * common)
    return _with_gain(own, np.where(near, common, own.gain))


def for_unchanged_model(front_end: FrontEnd, recordings: Sequence[Recording]) -> FrontEnd:
    """`for_wearer` where the weights stay. They know nothing of a channel that was flat."""
    own = for_wearer(front_end, recordings)
    return replace(own, gain=own.gain * (front_end.gain > 0))


def for_each_wearer(front_end: FrontEnd, wearers: Sequence[Sequence[Recording]]) -> list[FrontEnd]:
    """`for_wearer` for each of several people who are pooled for training.

    Unfiltered epochs may be ruled by a drift that all channels share. A detector cancels it, so it
    must not make a person's response look small: people are evened by what is left without it.
    """
    scaled = [for_wearer(front_end, recordings) for recordings in wearers]
    if front_end.band_hz or min(np.count_nonzero(own.gain) for own in scaled) < _LEAST_SHARING:
        return scaled
    left = np.maximum([*map(unshared_deviation, scaled, wearers)], 1)
    factors = np.clip(np.median(left) / left, 1 / _MAX_EVENING, _MAX_EVENING)
    return [_with_gain(own, own.gain * f) for own, f in zip(scaled, factors, strict=True)]


def _with_gain(front_end: FrontEnd, gain: np.ndarray) -> FrontEnd:
    return replace(front_end, gain=np.rint(gain).clip(max=np.iinfo(np.int32).max).astype(np.int32))


def suited_to(front_end: FrontEnd, recording: Recording) -> Recording:
    """The recording with the front end's channels and window, or an error if it has others."""
    wanted = front_end.samples if front_end.band_hz is None else None
    if (recording.epoch_samples is None) != (wanted is None):
        has, takes = (
            f"epochs of {samples} samples" if samples else "a continuous recording"
            for samples in (recording.epoch_samples, wanted)
        )
        raise P300EdgeError(f"{recording.name} holds {has}, but the model takes {takes}")
    (recording,) = match_recordings([recording], front_end.channels, front_end.rate_hz)
    return realigned(recording, front_end.epoch_start_s, wanted) if wanted else recording
