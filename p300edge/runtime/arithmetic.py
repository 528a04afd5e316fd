"""TFLite Micro's integer arithmetic, with every zero point at zero."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from p300edge.runtime.ops import Activation, LeakyRelu, QuantConv

TANH_SCALE = 1 / 128
ADD_LEFT_SHIFT = 20


class Multiplier(NamedTuple):
    """The factor `mantissa / 2**(31 + shift)`: int64 scalars, or one value for each channel."""

    mantissa: np.ndarray
    shift: np.ndarray


def fixed_point(factor: float | np.ndarray) -> Multiplier:
    """A real factor as a Q31 mantissa and a right shift."""
    fraction, exponent = np.frexp(np.asarray(factor, np.float64))
    mantissa = np.floor(fraction * 2**31 + 0.5).astype(np.int64)
    carry = (mantissa >> 31).astype(np.int64)
    return Multiplier(mantissa >> carry, -(exponent + carry))


def rescale(x: np.ndarray, multiplier: Multiplier) -> np.ndarray:
    """Multiplies int64 values. It rounds twice: half up, then half away from zero."""
    mantissa, shift = multiplier
    y = (x * mantissa + (1 << 30)) >> 31
    return (y + ((1 << shift) >> 1) - ((y < 0) & (shift > 0))) >> shift


def saturate(x: np.ndarray) -> np.ndarray:
    """Whole numbers of any type as int8, clipped to its range."""
    return np.minimum(np.maximum(x, -128), 127).astype(np.int8)


def conv_multiplier(op: QuantConv, in_scale: float, out_scale: float) -> Multiplier:
    """From each output channel's accumulator to the output tensor."""
    return fixed_point(in_scale * op.weight_scale.astype(np.float64) / out_scale)


def add_multipliers(
    a_scale: float, b_scale: float, out_scale: float
) -> tuple[Multiplier, Multiplier, Multiplier]:
    """For each input once shifted left by `ADD_LEFT_SHIFT`, and for their sum."""
    common = 2 * max(a_scale, b_scale)
    return (
        fixed_point(a_scale / common),
        fixed_point(b_scale / common),
        fixed_point(common / (2**ADD_LEFT_SHIFT * out_scale)),
    )


def activation_values(op: Activation, in_scale: float, out_scale: float) -> np.ndarray:
    """The function at inputs -128 to 127, in output steps, before rounding."""
    steps = np.arange(-128, 128, dtype=np.int64)
    if op.function == "tanh":
        return np.array([math.tanh(step * in_scale) / out_scale for step in steps])
    if op.function == "relu":
        return np.maximum(steps, 0) * (in_scale / out_scale)
    if op.function == "relu6":
        return np.clip(steps * in_scale, 0, 6) / out_scale
    if isinstance(op, LeakyRelu):  # TFLite Micro rescales in integers, by a float32 factor
        factor = np.float32(in_scale) * np.float32(op.slope) / np.float32(out_scale)
        return np.where(steps < 0, rescale(steps, fixed_point(float(factor))), steps).astype(float)
    # TFLite Micro builds its ELU table in float32.
    x = steps.astype(np.float32) * np.float32(in_scale)
    exp = np.array([math.exp(min(value, 0)) for value in x.tolist()], np.float32)
    y = np.where(x < 0, exp - np.float32(1), x) * (np.float32(1) / np.float32(out_scale))
    return y.astype(np.float64)


def activation_table(op: Activation, in_scale: float, out_scale: float) -> np.ndarray:
    """int8 (256,): the output for input `q` is at index `q + 128`."""
    values = activation_values(op, in_scale, out_scale)
    return saturate(np.sign(values) * np.floor(np.abs(values) + 0.5))
