"""The main job: from recordings to a checked bundle."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from p300edge.data.options import ReadOptions
from p300edge.data.read import common_markers, require_labels
from p300edge.data.recording import MarkerMap
from p300edge.data.simulator import simulate_speller
from p300edge.export.bundle import bundle_files
from p300edge.export.c import check_prefix
from p300edge.export.folders import check_replaceable, replacing_folder
from p300edge.pipeline.building import BuildSettings, build_bundle
from p300edge.pipeline.fitting import Start, retest, train_detector
from p300edge.pipeline.float_detector import load_trained
from p300edge.pipeline.inputs import Note, Sources, load_recordings, no_note, with_markers
from p300edge.quantize.trace import require_int8
from p300edge.runtime.bundle import MANIFEST, Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.progress import Progress, silent
from p300edge.train.checkpoint import CHECKPOINT_FILE, load_checkpoint
from p300edge.train.fit import plan_front_end
from p300edge.train.network import CUSTOM, architecture_of, build_network, choose_sizes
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
    prefix: str | None = None,
    options: ReadOptions | None = None,
    progress: Progress = silent,
    note: Note = no_note,
) -> Bundle:
    """Trains a detector and writes its bundle, as `p300edge export` does.

    `recordings` and `test` are files, folders, `Recording`s or MNE objects, and `start` is the
    bundle to continue from. The result's `figures` hold the AUCs and any warnings; `note` is told
    what was guessed on the way. On any failure, an earlier bundle at `out` stays as it was.
    """
    architecture = architecture_of(settings.model)
    folder = Path("build", architecture.name) if out is None else Path(out)
    check_replaceable(folder, bundle_files)
    build = None if isinstance(settings.model, str) else settings.model
    options, begin = options or ReadOptions(), None
    if start is not None:
        start = Path(start).parent if Path(start).name == CHECKPOINT_FILE else Path(start)
        earlier = Bundle.open(start) if (start / MANIFEST).exists() else None
        begin = Start(load_checkpoint(start, build), earlier)
        if earlier is not None:
            known = MarkerMap(earlier.target_markers, earlier.nontarget_markers)
            options, prefix = with_markers(options, known), prefix or earlier.prefix
        if begin.checkpoint.model != architecture.name:
            raise P300EdgeError(
                f"{start} holds a {begin.checkpoint.model}, not a {architecture.name}; "
                "leave out --model, or give it as --teacher instead of --from"
            )
        if int8:
            require_int8(architecture, begin.checkpoint.module, begin.checkpoint.front_end)
    prefix = "p300" if prefix is None else prefix
    check_prefix(prefix)
    training = load_recordings(recordings, options, note)
    if training and (options.labels or (options.target and not options.markers_from_model)):
        require_labels(training)  # a mistyped marker must not pass for a recording without labels
    held = load_recordings(test, with_markers(options, common_markers(training)), note)

    if start is not None and not training:
        _refuse_training_settings(settings, fit_all)
        trained = load_trained(start, build)
        trained = retest(trained, held, note) if held else trained
    else:
        if not training and held:
            raise P300EdgeError("there is a test recording but none to train on; give one")
        if not training:
            note("no recording was given, so this detector is trained on a simulated speller")
            training = [simulate_speller()]
        if int8 and begin is None and (architecture.name == CUSTOM or not architecture.int8):
            front_end = plan_front_end(training, settings)
            sizes = choose_sizes(architecture, settings, front_end)
            require_int8(architecture, build_network(architecture, front_end, sizes), front_end)
        trained = train_detector(
            training, held, settings, start=begin, fit_all=fit_all, progress=progress, note=note
        )

    build_settings = BuildSettings(
        int8=int8, qat=qat, prefix=prefix, seed=settings.seed, max_steps=settings.max_steps
    )
    with replacing_folder(folder, bundle_files) as new:
        build_bundle(trained, new, build_settings, progress)
    return Bundle.open(folder)


def _refuse_training_settings(settings: TrainSettings, fit_all: bool) -> None:
    harmless = TrainSettings(settings.model, settings.recipe, seed=settings.seed)
    if fit_all or replace(settings, max_steps=None) != harmless:
        raise P300EdgeError(
            "--from without a recording trains nothing, so it cannot change how the model was "
            "trained; leave out those flags, or give a recording"
        )
