"""The main job, from recordings to a checked bundle: read, split, fit, quantize, write, check."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from p300edge.data.labels.selections import without_labels
from p300edge.data.options import ReadOptions
from p300edge.data.read import common_markers, require_labels
from p300edge.data.recording import Recording
from p300edge.data.simulator import simulate_speller
from p300edge.pipeline.building import BuildSettings, build_bundle
from p300edge.pipeline.fitting import rescale_detector, resume_detector, train_detector
from p300edge.pipeline.inputs import (
    Note,
    Sources,
    has_labels,
    labelled,
    load_recordings,
    no_note,
    with_markers,
)
from p300edge.pipeline.parent import Parent, open_parent
from p300edge.pipeline.verify import require_float
from p300edge.quantize.trace import require_int8
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.progress import Progress, silent
from p300edge.train.frontend.planning import unscaled_front_end
from p300edge.train.network import (
    CUSTOM,
    architecture_of,
    build_network,
    choose_sizes,
    loads_weights,
)
from p300edge.train.safeguards import RELEASED_NOTE
from p300edge.train.settings import TrainSettings


def export_bundle(
    settings: TrainSettings,
    recordings: Sources = (),
    *,
    out: str | os.PathLike[str] | None = None,
    test: Sources = (),
    int8: bool = True,
    qat: bool = True,
    fit_all: bool = False,
    start: str | os.PathLike[str] | None = None,
    upgrade: bool = False,
    prefix: str | None = None,
    strict: bool = False,
    min_auc: float | None = None,
    options: ReadOptions | None = None,
    progress: Progress = silent,
    note: Note = no_note,
) -> Bundle:
    """Train a detector and write its bundle, as `p300edge export` does.

    Args:
        settings: The model, and how to train it.
        recordings: The calibration: a file, a folder, a `Recording`, MNE's `Raw` or `Epochs`, or a
            list of those. With none and no `start`, a simulated speller.
        out: The bundle's folder, by default `build/<model>`. An earlier bundle there is replaced.
        test: Recordings to test on, in place of the calibration's last block.
        int8: Quantize, and add TFLite and C. Without it, this is `p300edge train`.
        qat: False skips quantization-aware training, as `--ptq` does.
        fit_all: After testing on the last block, fit again on everything.
        start: A bundle to continue from, as `--from`. Recordings with no labels only set its gains.
        upgrade: Give a `start` of format 1 the handling of bad electrodes and artefacts. It needs a
            recording, and boards must then be flashed again.
        prefix: Of the names in the C: that of `start`, or else "p300".
        strict: Refuse a bundle that would carry a warning.
        min_auc: Refuse a bundle whose held-out AUC is below this, or unknown.
        options: How to read the files.
        progress: Called with a phase's name, its steps done and their total.
        note: Called with each thing that was guessed, mended or ignored on the way.

    Returns:
        The new bundle. Its `figures` hold the AUCs and any warnings. With inferred labels,
        `figures["inferred"]` also has the text and its probabilities, which the manifest lacks.

    Raises:
        P300EdgeError: On bad input, a failed check, or a test recording that the model has learnt
            from. An earlier bundle at `out` then stays as it was.
    """
    parent = None if start is None else open_parent(start, settings, upgrade)
    if prefix is None:
        prefix = parent.bundle.prefix if parent and parent.bundle else "p300"
    build = BuildSettings(
        out=Path("build", architecture_of(settings.model).name) if out is None else Path(out),
        int8=int8,
        qat=qat,
        prefix=prefix,
        seed=settings.seed,
        max_steps=settings.max_steps,
        strict=strict,
        min_auc=min_auc,
    )
    training, held = _read(recordings, test, options or ReadOptions(), parent, note)
    if upgrade and not (parent and training):
        raise P300EdgeError("--upgrade (upgrade=) needs --from (start=) and a recording; give both")
    if settings.infer_labels and min_auc is not None and not held:
        raise P300EdgeError("inferred labels give no AUC for --min-auc (min_auc=); add --test")
    if parent and parent.in_format_1:
        note(RELEASED_NOTE)
    front_end = _plan(training, settings, parent, int8, note)
    if parent and not training:
        detector = resume_detector(held, settings, parent=parent, fit_all=fit_all, note=note)
    elif parent and not (settings.infer_labels or any(map(has_labels, training))):
        detector = rescale_detector(
            training, held, settings, parent=parent, fit_all=fit_all, note=note
        )
    else:
        detector = train_detector(
            [_unlabelled(r, parent) for r in training]
            if settings.infer_labels
            else labelled(training, note),
            held,
            front_end,
            settings,
            parent=parent,
            fit_all=fit_all,
            progress=progress,
            note=note,
        )
    return build_bundle(detector, build, progress, held)


def _read(
    recordings: Sources, test: Sources, given: ReadOptions, parent: Parent | None, note: Note
) -> tuple[list[Recording], list[Recording]]:
    """The calibration, and the labelled flashes of the test recordings."""
    options = with_markers(given, parent.markers) if parent else given
    training = load_recordings(recordings, options, note)
    if training and (options.labels or (options.target and not options.markers_from_model)):
        require_labels(training)  # a mistyped marker must not pass for a recording without labels
    held = load_recordings(test, with_markers(options, common_markers(training)), note)
    flags = ["--" + name.removesuffix("_hz") for name, value in vars(given).items() if value]
    if flags and not training and not held:
        note(f"no recording is read, so this is ignored: {', '.join(flags)}")
    if not training and parent is None:
        if held:
            raise P300EdgeError("there is a test recording but none to train on; give one")
        note("no recording was given, so this detector is trained on a simulated speller")
        training = [simulate_speller()]
    return training, labelled(held, note)


def _unlabelled(recording: Recording, parent: Parent | None) -> Recording:
    """Without its labels. Where it states no layout, the parent's stands in if it has its codes."""
    recording, layout = without_labels(recording), parent.layout if parent else ()
    shown = {code for _, codes in layout for code in codes}
    stated = recording.layout and "layout" not in recording.implied
    if stated or not shown or not shown.issuperset(recording.flashes.code.tolist()):
        return recording
    implied = tuple(part for part in recording.implied if part != "layout")
    return replace(recording, layout=layout, implied=implied)


def _plan(
    training: Sequence[Recording],
    settings: TrainSettings,
    parent: Parent | None,
    int8: bool,
    note: Note,
) -> FrontEnd:
    """The channels and shapes. A model that cannot be exported is refused now, before it trains."""
    architecture = architecture_of(settings.model)
    front_end = parent.checkpoint.front_end if parent else unscaled_front_end(training[0], settings)
    is_own = architecture.name == CUSTOM
    if not is_own and (architecture.int8 or not int8):
        return front_end
    sizes = choose_sizes(architecture, settings, front_end)
    module = parent.checkpoint.module if parent else build_network(architecture, front_end, sizes)
    if int8:
        require_int8(architecture, module, front_end)
    else:
        require_float(module, front_end)
    if is_own and not parent and loads_weights(architecture, front_end, sizes):
        note(
            "the model's builder gives the same weights for any seed, and they are now trained "
            "again; to keep a trained module as it is, give it to export_trained()"
        )
    return front_end
