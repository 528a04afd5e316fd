"""From a float module to the integer graph: trace, rewrite, choose scales, train, round."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from torch import nn

from p300edge.quantize import rewrites
from p300edge.quantize.lower import lower
from p300edge.quantize.prune import drop_unused_steps
from p300edge.quantize.qat import STEPS, train_quantized
from p300edge.quantize.scales import balance_channels, choose_scales, unpin_tanh
from p300edge.quantize.trace import trace
from p300edge.runtime.arithmetic import saturate
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.graph import Graph, Network
from p300edge.runtime.ops import Shape
from p300edge.runtime.progress import Progress, silent
from p300edge.train.determinism import seeded
from p300edge.train.models.own import Unscaled

_INPUT_VALUES = 2**21
_MIN_EPOCHS, _MAX_EPOCHS = 256, 2048
_CALIBRATION_VALUES = 2**25  # of all tensors, over the epochs that set the scales
# A module that came trained sees epochs that are hardly clipped, and later ones bring new peaks.
_HEADROOM = 1.3


@dataclass(frozen=True, eq=False)
class Quantized:
    """The integer graph, the float network before QAT, and the front end that feeds both."""

    front_end: FrontEnd
    network: Network
    graph: Graph


def rewrite(module: nn.Module, front_end: FrontEnd) -> tuple[Network, FrontEnd]:
    """The module's function as a cheaper network. An input norm moves into the front end."""
    shape = Shape(len(front_end.channels), front_end.samples)
    if isinstance(module, Unscaled):  # its front end stays in the units that were chosen for it
        network = _cheaper(rewrites.fold_batch_norm(trace(module.module, shape)))
        return rewrites.scale_input(network, module.units.double().numpy()), front_end
    network = rewrites.mute_flat_channels(trace(module, shape), front_end)
    network, front_end = rewrites.fold_input_norm(rewrites.fold_batch_norm(network), front_end)
    return _cheaper(network), front_end


def _cheaper(network: Network) -> Network:
    return drop_unused_steps(rewrites.merge_convolutions(rewrites.spatial_filter_first(network)))


def quantize_model(
    module: nn.Module,
    front_end: FrontEnd,
    inputs: np.ndarray,
    *,
    qat: bool = True,
    seed: int = 0,
    max_steps: int | None = None,
    progress: Progress = silent,
) -> Quantized:
    """`inputs` are shuffled training epochs as the module takes them, (n, channels, samples)."""
    with seeded(seed) as rng:
        network, deployed = rewrite(module, front_end)
        kept = kept_inputs(front_end, inputs) * np.float32(front_end.scale)
        epochs = refit_epochs(kept, front_end, deployed)
        sample = epochs[: max(32, _CALIBRATION_VALUES // sum(c * t for c, t in network.shapes))]
        tuned = balance_channels(unpin_tanh(network), sample)
        groups = choose_scales(tuned, deployed.scale, sample)
        if isinstance(module, Unscaled):
            groups = [g if g.fixed else replace(g, scale=g.scale * _HEADROOM) for g in groups]
        if qat:
            steps = min(STEPS, max_steps or STEPS)
            tuned = train_quantized(tuned, groups, epochs, steps, rng, progress)
    return Quantized(deployed, network, lower(tuned, groups))


def kept_inputs(front_end: FrontEnd, inputs: np.ndarray) -> np.ndarray:
    """All that quantization uses of its inputs, in int8 steps: small enough to store."""
    count = min(_MAX_EPOCHS, max(_MIN_EPOCHS, _INPUT_VALUES // inputs[0].size))
    return saturate(np.rint(inputs[:count] / np.float32(front_end.scale)))


def refit_epochs(epochs: np.ndarray, old: FrontEnd, new: FrontEnd) -> np.ndarray:
    """Epochs as the old front end leaves them -> as the new one, with its input norm, would."""
    ends = np.array([[0], [old.clip]])
    (old_zero, old_top), (new_zero, new_top) = old.to_float(ends), new.to_float(ends)
    factor = (new_top - new_zero) / (old_top - old_zero)
    return ((epochs - old_zero[:, None]) * factor[:, None] + new_zero[:, None]).astype(np.float32)
