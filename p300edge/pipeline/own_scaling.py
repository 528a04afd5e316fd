"""The front end for a module that came trained: the one under which its logits change least."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import torch

from p300edge.runtime.frontend import GAIN_BITS, LEVELS_PER_SIGMA, OUTPUT_BITS, FrontEnd
from p300edge.train.frontend.filtering import filter_signal
from p300edge.train.models.own import OwnModule, Unscaled
from p300edge.train.network import network_logits

_MAX_LEVEL = 2**15 - 1
# Where to clip, in robust deviations. The module never knew a clip, so the widest comes first.
_REACHES = (16, 12, 8, 6, 4, 3)
# Shares of the logits' deviation:
_HARMLESS_ERROR = 0.02
_OWN_UNITS_WORTH = 0.02  # more error than the least, which costs the correlation under 0.001


@dataclass(frozen=True, eq=False)
class OwnScaling:
    """A front end, and the user's module behind the inverse of its scaling.

    Attributes:
        in_own_units: Whether the front end's output is in the module's units. If not, each channel
            has its own scale.
        error: The deviation of the change that the front end makes to the module's logits, as a
            share of the logits' own.
    """

    front_end: FrontEnd
    module: Unscaled
    in_own_units: bool
    error: float


def choose_scaling(
    module: OwnModule, scaled: FrontEnd, epochs_uv: np.ndarray, to_uv: float, *, int8: bool
) -> OwnScaling:
    """Prefers the module's own units, which the bundle's model files then take too.

    Args:
        module: It takes `epochs_uv / to_uv`.
        scaled: A front end of ready-made epochs with gains for these.
        epochs_uv: (n, channels, samples).
        to_uv: From the module's units to those of `epochs_uv`.
        int8: Whether the input will be rounded, and not only clipped.
    """
    expected = network_logits(module, (epochs_uv / to_uv).astype(np.float32))
    count, channels, samples = epochs_uv.shape
    levels = filter_signal(scaled, epochs_uv.transpose(0, 2, 1).reshape(-1, channels))
    levels = levels.reshape(count, samples, channels)
    # The size of one level in the module's units; 0 for a flat channel.
    per_level = 2**GAIN_BITS / (scaled.counts_per_uv * to_uv) / np.maximum(scaled.gain, 1)
    per_level *= scaled.gain > 0
    tried: list[OwnScaling] = []
    for in_own_units in (True, False):
        for reach in _REACHES if int8 else _REACHES[:1]:
            front_end = _reaching(scaled, reach, per_level if in_own_units else None)
            per_level_out = front_end.multiplier * (front_end.scale / 2**OUTPUT_BITS)
            unscaled = Unscaled(module, torch.tensor(per_level / per_level_out).float())
            inputs = front_end.to_float(levels)
            if int8:
                inputs = front_end.to_int8(levels) * np.float32(front_end.scale)
            logits = network_logits(unscaled, np.ascontiguousarray(inputs.transpose(0, 2, 1)))
            error = float((logits - expected).std() / (expected.std() or 1))
            tried.append(OwnScaling(front_end, unscaled, in_own_units, error))
            if error <= _HARMLESS_ERROR:
                break
        if tried[-1].error <= _HARMLESS_ERROR:
            break
    least = min(scaling.error for scaling in tried)
    own = min((s for s in tried if s.in_own_units), key=lambda scaling: scaling.error)
    return own if own.error <= least + _OWN_UNITS_WORTH else min(tried, key=lambda s: s.error)


def _reaching(scaled: FrontEnd, reach: int, per_level: np.ndarray | None) -> FrontEnd:
    """Clips at `reach` deviations. Its output is in deviations, or in the units of `per_level`."""
    clip = min(reach * LEVELS_PER_SIGMA, _MAX_LEVEL)
    if per_level is None:
        per_level = np.full(len(scaled.channels), 1 / LEVELS_PER_SIGMA)
    scale = float(np.float32(clip * per_level.max() / 127))
    multiplier = np.rint(per_level / scale * 2**OUTPUT_BITS).clip(min=1).astype(np.int32)
    return replace(scaled, clip=clip, scale=scale, multiplier=multiplier)
