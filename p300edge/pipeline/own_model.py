"""From a module that is trained already to a checked bundle with the same function."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from p300edge.data.leaks import Learnt
from p300edge.data.options import ReadOptions
from p300edge.data.read import common_markers, from_epochs
from p300edge.data.recording import UNKNOWN, Recording
from p300edge.pipeline.building import BuildSettings, build_bundle
from p300edge.pipeline.fitting import gather_evidence
from p300edge.pipeline.inputs import (
    Note,
    Sources,
    as_list,
    has_labels,
    labelled,
    load_recordings,
    no_note,
    with_markers,
)
from p300edge.pipeline.own_scaling import choose_scaling
from p300edge.pipeline.partition import Partition, partition_by_block, partition_by_recording
from p300edge.pipeline.provenance import describe_inputs, describe_settings
from p300edge.pipeline.verify import require_float
from p300edge.quantize.quantizer import rewrite
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.calibration import Calibration
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.progress import Progress, silent
from p300edge.train.calibrate import fit_calibration
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.determinism import seeded
from p300edge.train.fit import Fitted
from p300edge.train.frontend.design import scale_front_end
from p300edge.train.frontend.filtering import cut_epochs, filter_signal
from p300edge.train.frontend.planning import unscaled_front_end
from p300edge.train.models.own import OwnModule
from p300edge.train.network import CUSTOM, first_line, network_logits
from p300edge.train.settings import TrainSettings

_RECIPE = "trained"
_MAX_VALUES = 2**22  # of the epochs that choose the scaling and train for int8
_MAX_INPUT_ERROR = 0.1  # of the logits' deviation: a correlation of 0.995
_USUAL_DEVIATION = (1e-3, 1e3)  # of logits; volts for microvolts, or the reverse, fall outside
_LEAST_RATE = 0.01


def export_trained(
    module: nn.Module,
    epochs: Sources,
    *,
    out: str | os.PathLike[str] = "build/custom",
    labels: Sequence[Any] | np.ndarray | None = None,
    rate_hz: float | None = None,
    test: Sources = (),
    int8: bool = True,
    qat: bool = True,
    prefix: str = "p300",
    seed: int = 0,
    max_steps: int | None = None,
    strict: bool = False,
    min_auc: float | None = None,
    options: ReadOptions | None = None,
    progress: Progress = silent,
    note: Note = no_note,
) -> Bundle:
    """Write the bundle of a module that is trained already. Nothing but QAT changes its weights.

    Args:
        module: From (batch, channels, samples) to one logit, or to two class scores with the
            target's last. A final sigmoid, softmax or log-softmax is taken off. It is copied.
        epochs: Some hundreds or more, filtered and in the units that the module was trained on:
            an array (n, channels, samples), `from_epochs`'s result, MNE's `Epochs` or an epochs
            file, or a list of the last three. They set the int8 scales. Their labels, if they
            have any, give the figures and fit the probabilities; else those stay the module's.
        out: The bundle's folder. An earlier bundle there is replaced.
        labels: For an array: 1 for a target and 0 for a non-target, (n,).
        rate_hz: For an array: its sampling rate. Without it, an epoch is taken to last 1 s.
        test: Labelled epochs that the module has never seen, for the figures. Without them, the
            figures come from the last block of `epochs`.
        int8: Quantize, and add TFLite and C.
        qat: False skips quantization-aware training.
        prefix: Of the names in the C.
        seed: Of that training.
        max_steps: Caps that training.
        strict: Refuse a bundle that would carry a warning.
        min_auc: Refuse a bundle whose AUC is below this, or unknown.
        options: How to read the epochs.
        progress: Called with a phase's name, its steps done and their total.
        note: Called with each thing that was guessed, mended or ignored on the way.

    Returns:
        The new bundle, a model of ready-made epochs. Its `figures` hold the AUCs and any warnings.

    Raises:
        P300EdgeError: On bad input, a layer that cannot be exported, or a failed check. An earlier
            bundle at `out` then stays as it was.
    """
    settings = TrainSettings(CUSTOM, teacher="none", seed=seed, max_steps=max_steps)
    build = BuildSettings(
        out=Path(out),
        int8=int8,
        qat=qat,
        prefix=prefix,
        seed=seed,
        max_steps=max_steps,
        strict=strict,
        min_auc=min_auc,
    )
    options = options or ReadOptions()
    recordings = _read(epochs, labels, rate_hz, options, note)
    held = load_recordings(test, with_markers(options, common_markers(recordings)), note)
    front_end = unscaled_front_end(recordings[0], settings)
    own = _adopt(module, front_end)
    if int8:
        rewrite(own, front_end)  # names a layer that has no int8 form
    else:
        require_float(own, front_end)
    part = _partition(recordings, labelled(held, note), front_end, note)
    with seeded(seed) as rng:
        fitted, warnings = _fit_around(own, front_end, part.training, int8, rng, note)
    described = {"model": type(module).__name__, "recipe": _RECIPE}
    record = {
        "inputs": [*describe_inputs(recordings, "training"), *describe_inputs(held, "test")],
        "simulated": False,
        "settings": describe_settings(settings, fit_all=False) | described,
    }
    detector = gather_evidence(fitted, part, record)
    return build_bundle(
        replace(detector, warnings=[*warnings, *detector.warnings]), build, progress
    )


def _read(
    epochs: Sources, labels: Any, rate_hz: float | None, options: ReadOptions, note: Note
) -> list[Recording]:
    if isinstance(epochs, np.ndarray | torch.Tensor):
        array = epochs.numpy(force=True) if isinstance(epochs, torch.Tensor) else epochs
        rate_hz = options.rate_hz if rate_hz is None else rate_hz
        if rate_hz is None and array.ndim == 3:
            rate_hz = array.shape[2]
            note(f"there is no rate_hz, so an epoch is taken to last 1 s, at {rate_hz} Hz")
        labels = None if labels is None else np.asarray(labels)
        epochs = from_epochs(array, labels, rate_hz or 0, options=options)
    elif labels is not None or rate_hz is not None:
        raise P300EdgeError("labels and rate_hz are for an array of epochs; these bring their own")
    recordings = load_recordings(as_list(epochs), options, note)
    if not recordings:
        raise P300EdgeError("epochs is empty; give some of those that the module was trained on")
    for recording in recordings:
        if recording.epoch_samples is None:
            raise P300EdgeError(
                f"{recording.name} is continuous, and how the module's epochs were filtered and "
                "cut is not known; give those as epochs, or train from it with export_bundle()"
            )
        if recording.to_uv != recordings[0].to_uv:
            raise P300EdgeError(
                f"{recording.name} and {recordings[0].name} differ in unit; give all of the epochs "
                "in the one that the module was trained on"
            )
    return recordings


def _adopt(module: nn.Module, front_end: FrontEnd) -> OwnModule:
    if not isinstance(module, nn.Module):
        raise P300EdgeError(
            f"module is a {type(module).__name__}; give a trained torch.nn.Module, with its "
            "state_dict loaded (of a skorch or braindecode classifier, its module_)"
        )
    shape = len(front_end.channels), front_end.samples
    try:
        # What `torch.compile` returns cannot be traced, but holds the module that can.
        return OwnModule(getattr(module, "_orig_mod", module), shape)
    except Exception as error:  # the module's own code ran, so this can be anything
        raise P300EdgeError(
            f"module does not run on epochs of {shape[0]} channels x {shape[1]} samples, as "
            f"(batch, channels, samples): {first_line(error)}"
        ) from error


def _partition(
    recordings: list[Recording], test: list[Recording], front_end: FrontEnd, note: Note
) -> Partition:
    """Every one of `recordings` counts as learnt, since the module's training is not known."""
    whole = partition_by_recording(recordings, test, front_end, Learnt(), note)
    if test or not any(map(has_labels, recordings)):
        return whole
    try:
        tested, both = partition_by_block(labelled(recordings, note), front_end, Learnt(), no_note)
    except P300EdgeError:  # all that is left to refuse is the count of a class
        note("too few epochs of a class are labelled to give an AUC")
        return whole
    doubt = "which the module may have been trained on"
    note(f"the AUC is of the last block of the epochs, {doubt}; give new ones as test=")
    return replace(tested, source=f"{tested.source}, {doubt}", learnt=whole.learnt | both.learnt)


def _fit_around(
    module: OwnModule,
    unscaled: FrontEnd,
    recordings: list[Recording],
    int8: bool,
    rng: np.random.Generator,
    note: Note,
) -> tuple[Fitted, list[str]]:
    """The front end and the probabilities that suit the module as it is, and any warnings."""
    steps, to_uv = np.arange(unscaled.samples), recordings[0].to_uv
    flashes = [(r, onset) for r in recordings for onset in r.flashes.onset]
    most = max(256, _MAX_VALUES // (len(steps) * len(unscaled.channels)))
    chosen = [flashes[index] for index in rng.permutation(len(flashes))[:most]]
    epochs_uv = np.array([r.signal_uv[onset + steps].T for r, onset in chosen], np.float64)
    epochs_uv = epochs_uv[np.isfinite(epochs_uv).all(axis=(1, 2))]
    own_logits = network_logits(module, (epochs_uv / to_uv).astype(np.float32))
    if not (len(own_logits) and np.isfinite(own_logits).all()):
        raise P300EdgeError("module gives no finite logits; check its weights and epochs for NaN")

    scaled = scale_front_end(unscaled, recordings)
    scaling = choose_scaling(module, scaled, epochs_uv, to_uv, int8=int8)
    front_end = scaling.front_end
    if not scaling.in_own_units:
        note(
            "the channels differ too much in size for one int8 scale, so the model's files take "
            "them as the bundle's front end scales them, not in the module's units"
        )
    signal_uv = epochs_uv.transpose(0, 2, 1).reshape(-1, len(front_end.channels))
    onsets = np.arange(len(epochs_uv)) * len(steps)
    inputs = cut_epochs(front_end, filter_signal(front_end, signal_uv), onsets, front_end.to_float)
    checkpoint = Checkpoint(CUSTOM, {}, _RECIPE, scaling.module, front_end, Calibration(1, 0, 0.5))
    checkpoint = replace(checkpoint, calibration=_calibration(checkpoint, recordings))
    return Fitted(checkpoint, inputs, None, ()), _warnings(own_logits, scaling.error)


def _calibration(checkpoint: Checkpoint, recordings: list[Recording]) -> Calibration:
    """Fitted to the labels; without them, the module's own probabilities."""
    logits = checkpoint.logits(recordings)
    labels = np.concatenate([recording.flashes.label for recording in recordings])
    known = labels != UNKNOWN
    if 0 < labels[known].sum() < known.sum():
        return fit_calibration(logits[known], labels[known], float(labels[known].mean()))
    rate = Calibration(1.0, 0.0, 0.5).probability(logits).mean()
    return Calibration(1.0, 0.0, float(np.clip(rate, _LEAST_RATE, 1 - _LEAST_RATE)))


def _warnings(own_logits: np.ndarray, input_error: float) -> list[str]:
    deviation = own_logits.std()
    if not _USUAL_DEVIATION[0] < deviation < _USUAL_DEVIATION[1]:
        return [
            f"the module's logits deviate by {deviation:.2g} on these epochs, unlike a trained "
            "detector's; check that they are in the units that it was trained on"
        ]
    if input_error > _MAX_INPUT_ERROR:
        return [
            f"clipping and rounding the epochs changes the module's logits by {input_error:.0%} of "
            "their deviation; train it on epochs without offsets and with artefacts clipped"
        ]
    return []
