"""Reads recordings from files, folders, MNE objects, arrays and MOABB."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.data.interpret import interpret
from p300edge.data.labels.events import Events
from p300edge.data.labels.label_table import LabelTable, read_label_table, table_beside
from p300edge.data.labels.labelling import label_flashes
from p300edge.data.labels.markers import describe_counts, describe_markers, marker_key
from p300edge.data.limits import check_size
from p300edge.data.matching import match_recordings, reconcile
from p300edge.data.options import ReadOptions, naming_options
from p300edge.data.readers import read_contents
from p300edge.data.readers.arrays import array_contents, epochs_contents
from p300edge.data.readers.contents import Contents
from p300edge.data.readers.files import RunPath, find_runs
from p300edge.data.recording import UNKNOWN, MarkerMap, Recording
from p300edge.data.timing import check_rate
from p300edge.data.units import require_unit
from p300edge.runtime.errors import P300EdgeError

__all__ = [
    "common_markers",
    "from_array",
    "from_epochs",
    "from_mne",
    "match_recordings",
    "read_dataset",
    "read_file",
    "read_recordings",
    "reading_notes",
    "require_labels",
]

_DEFAULTS = ReadOptions()
_NAMING_ROWS = 4096


@naming_options()
def read_recordings(
    paths: str | Path | Iterable[str | Path], options: ReadOptions = _DEFAULTS
) -> list[Recording]:
    """Reads every run of some files and folders, with one order of channels and one rate.

    Args:
        paths: Files or folders, or one. A folder is searched recursively, in sorted order.
            `FILE:RUN` picks one run of a file that holds several.
        options: What the files do not say, or say wrongly.

    Returns:
        A recording for each run. `signal_uv` is (n_samples, n_channels) in microvolts, and
        `flashes.onset` and `flashes.label` are (n_flashes,); a label is -1 where the file gives
        none. `notes` lists whatever was guessed, merged or left out.

    Raises:
        P300EdgeError: If a file is missing, damaged, ambiguous or of an unknown format, or if the
            recordings differ in channels or rate.
    """
    runs: list[tuple[Recording, Events]] = []
    for source in find_runs([paths] if isinstance(paths, str | Path) else paths, options.labels):
        runs += _read_runs(source, options, sum(len(run.signal_uv) for run, _ in runs))
    recordings = [_labelled(run, events, options) for run, events in runs]

    # A short run may hold too few markers to tell their meaning, which the other runs show.
    known = common_markers(recordings)
    if known.target and (options.markers_from_model or not (options.target or options.nontarget)):
        others = ReadOptions(
            target=known.target, nontarget=known.nontarget, markers_from_model=True
        )
        for i, (run, events) in enumerate(runs):
            if recordings[i].markers == MarkerMap() and not _are_coded(recordings[i]):
                with _naming(run.name):
                    recordings[i] = label_flashes(run, events, others)
    return reconcile(recordings)


def read_file(source: RunPath, options: ReadOptions = _DEFAULTS) -> list[Recording]:
    """The runs of one file, as they are."""
    return [_labelled(run, events, options) for run, events in _read_runs(source, options, 0)]


def read_dataset(
    name: str, subjects: Sequence[int], options: ReadOptions = _DEFAULTS
) -> list[Recording]:
    """Every run of some subjects of a MOABB data set, which MOABB downloads on first use."""
    from p300edge.data.readers.moabb_sets import dataset_contents

    runs = dataset_contents(name, subjects)
    return reconcile([_from_contents(run, f"{name}:{run.run}", options) for run in runs])


def from_mne(
    raw_or_epochs: Any, options: ReadOptions = _DEFAULTS, *, name: str | None = None
) -> Recording:
    """Wraps an MNE object as a recording.

    Args:
        raw_or_epochs: An unfiltered `Raw` with annotations or a stim channel, or `Epochs`, which
            keep their `tmin`. Samples are in volts, as MNE has them.
        options: The channels to keep, the unit and the markers' meaning, where the guess is wrong.
        name: What to call it in messages and results. Recordings of one name are scaled together,
            as parts of one run. The default is made from the samples, so it differs between people.

    Returns:
        Its EEG channels in microvolts, and its flashes.

    Raises:
        P300EdgeError: If it is neither `Raw` nor `Epochs`, has no EEG, or its markers conflict.
    """
    from p300edge.data.readers.mne_objects import mne_contents, quiet_mne

    with quiet_mne():
        return _from_memory(mne_contents(raw_or_epochs), "mne", name, options)


def from_array(
    signal: np.ndarray,
    rate_hz: float,
    onsets: Sequence[int] | np.ndarray = (),
    labels: Sequence[Any] | np.ndarray | None = None,
    *,
    channels: Sequence[str] = (),
    codes: np.ndarray | None = None,
    selections: np.ndarray | None = None,
    options: ReadOptions = _DEFAULTS,
    name: str | None = None,
) -> Recording:
    """Wraps a continuous signal as a recording.

    Args:
        signal: Unfiltered EEG in microvolts, (n_samples, n_channels). Another unit is recognised
            by its amplitude, with a note.
        rate_hz: The sampling rate.
        onsets: Each flash's sample index, (n_flashes,). Those outside the signal are left out,
            with a note.
        labels: 1 for a target and 0 for a non-target, or any markers, (n_flashes,). With None it
            can be scored, but not trained on.
        channels: The name of each channel. Without them they are `Ch1`, `Ch2` and so on.
        codes: Which row, column or item each flash showed: whole numbers, (n_flashes,).
        selections: Which symbol each flash belongs to, counted from 0, (n_flashes,). Without them
            they are worked out from the pauses and the targets.
        options: The channels to keep, the unit and the markers' meaning, where the guess is wrong.
        name: What to call it in messages and results. Recordings of one name are scaled together,
            as parts of one run. The default is made from the samples, so it differs between people.

    Returns:
        The recording, with its flashes in order of onset.

    Raises:
        P300EdgeError: If `signal` is not samples x channels, `onsets` are not whole numbers, the
            lengths disagree, or one sample is both a target and a non-target.
    """
    contents = array_contents(signal, rate_hz, onsets, labels, channels, codes, selections)
    return _from_memory(contents, "array", name, options)


def from_epochs(
    epochs: np.ndarray,
    labels: Sequence[Any] | np.ndarray | None,
    rate_hz: float,
    *,
    channels: Sequence[str] = (),
    codes: np.ndarray | None = None,
    selections: np.ndarray | None = None,
    tmin: float | None = None,
    options: ReadOptions = _DEFAULTS,
    name: str | None = None,
) -> Recording:
    """Wraps ready-made epochs as a recording. They are never filtered or decimated.

    Args:
        epochs: (n_flashes, n_channels, n_times), in the order of their flashes and in any unit.
        labels: 1 for a target and 0 for a non-target, or any markers, (n_flashes,). With None it
            can be scored, but not trained on.
        rate_hz: The epochs' sampling rate.
        channels: The name of each channel. Without them they are `Ch1`, `Ch2` and so on.
        codes: Which row, column or item each flash showed: whole numbers, (n_flashes,).
        selections: Which symbol each flash belongs to, counted from 0, (n_flashes,). Without them
            they are worked out from the codes and the targets.
        tmin: The time in seconds of an epoch's first sample, from its flash. A model remembers
            it, and then cuts longer epochs to its own window and refuses any that miss it.
        options: The channels to keep, the unit and the markers' meaning, where the guess is wrong.
        name: What to call it in messages and results. Recordings of one name are scaled together,
            as parts of one run. The default is made from the samples, so it differs between people.

    Returns:
        A recording in whose `signal_uv` the epochs lie end to end.

    Raises:
        P300EdgeError: If `epochs` is not three-dimensional, or the lengths disagree.
    """
    contents = epochs_contents(epochs, labels, rate_hz, channels, codes, selections, tmin)
    return _from_memory(contents, "epochs", name, options)


@naming_options()
def require_labels(recordings: Sequence[Recording]) -> list[Recording]:
    """The labelled flashes, without the recordings that have none. Both classes must be there."""
    labelled = [r.with_flashes(r.flashes.label != UNKNOWN) for r in recordings]
    labelled = [recording for recording in labelled if len(recording.flashes)]
    classes = {int(label) for r in labelled for label in np.unique(r.flashes.label)}
    if classes == {0, 1}:
        return labelled

    counts: Counter[str] = Counter()
    for recording in recordings:
        counts.update(dict(recording.marker_counts))
    who = _who(recordings) if recordings else "no recording"
    found = f"the markers found are {describe_counts(counts.items())}"
    if classes:
        has, lacks = ("targets", "non-targets") if 1 in classes else ("non-targets", "targets")
        raise P300EdgeError(
            f"{who}: one class only, {has} and no {lacks}{f' ({found})' if counts else ''}; "
            "give recordings of both, or name their markers with --target and --nontarget"
        )
    if not counts:
        raise P300EdgeError(
            f"{who}: no markers, so no targets or non-targets; record a marker at each flash, or "
            "list the flashes in an events.tsv beside the recording"
        )
    what = "one class only" if len(counts) == 1 else "cannot tell targets from non-targets"
    raise P300EdgeError(
        f"{who}: {what}; {found}; name each class with --target and --nontarget, or each "
        "recording's target with --labels"
    )


def common_markers(recordings: Sequence[Recording]) -> MarkerMap:
    """The mapping for a model to remember. It is empty where the recordings disagree."""
    target = {marker_key(m): m for r in recordings for m in r.markers.target}
    nontarget = {marker_key(m): m for r in recordings for m in r.markers.nontarget}
    if target.keys() & nontarget.keys():
        return MarkerMap()
    return MarkerMap(tuple(target.values()), tuple(nontarget.values()))


def reading_notes(recordings: Sequence[Recording]) -> list[str]:
    """The recordings' notes for the user, each once, with the recordings that it is about."""
    about: dict[str, list[Recording]] = {}
    for recording in recordings:
        for note in dict.fromkeys(recording.notes):
            about.setdefault(note, []).append(recording)
    return [f"{_who(those)}: {note}" for note, those in about.items()]


def _who(recordings: Sequence[Recording]) -> str:
    return recordings[0].name + (f" and {len(recordings) - 1} more" if recordings[1:] else "")


def _are_coded(recording: Recording) -> bool:
    """Whether its markers are stimulus codes, whose class in another run says nothing of this."""
    return bool((recording.flashes.code != UNKNOWN).any())


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Readers speak of "it"; this puts the recording's name ahead of their messages."""
    try:
        yield
    except P300EdgeError as error:
        raise P300EdgeError(f"{name}: {error}") from None


def _check(options: ReadOptions) -> None:
    if options.unit is not None:
        require_unit(options.unit)
    if options.rate_hz is not None:
        check_rate(options.rate_hz)


def _read_runs(
    source: RunPath, options: ReadOptions, earlier_samples: int
) -> list[tuple[Recording, Events]]:
    _check(options)
    runs = []
    with _naming(str(source.path)), read_contents(source.path, options.rate_hz) as every_run:
        wanted = [run for run in every_run if source.run.casefold() in ("", run.run.casefold())]
        if not wanted:
            has = describe_markers(run.run for run in every_run if run.run) or "only one"
            raise P300EdgeError(f"it has no run {source.run!r}; it has {has}")
        for contents in wanted:
            earlier_samples += contents.samples.n_samples
            check_size(earlier_samples, len(options.channels) or contents.samples.n_channels)
            name = f"{source.path}:{contents.run}" if contents.run else str(source.path)
            runs.append((interpret(contents, name, source.path, options), contents.events))
    return runs


@naming_options()
def _from_contents(contents: Contents, name: str, options: ReadOptions) -> Recording:
    _check(options)
    with _naming(name):
        recording = interpret(contents, name, None, options)
    return _labelled(recording, contents.events, options)


def _from_memory(
    contents: Contents, kind: str, name: str | None, options: ReadOptions
) -> Recording:
    """Without a name it is called after its samples, since one name means one person's run."""
    recording = _from_contents(contents, name or kind, options)
    if name:
        return recording
    rows = recording.signal_uv[:: max(1, len(recording.signal_uv) // _NAMING_ROWS)]
    return replace(recording, name=f"{kind}-{hashlib.sha256(rows.tobytes()).hexdigest()[:8]}")


def _labelled(run: Recording, events: Events, options: ReadOptions) -> Recording:
    """By the labels file if one is given; else as `options` say; else by a labels file nearby."""
    table = read_label_table(options.labels) if options.labels else None
    with _naming(run.name):
        if table:
            return _by_table(run, events, options, table)
        recording = label_flashes(run, events, options)
        user_chose = (options.target or options.nontarget) and not options.markers_from_model
        if run.path and not user_chose and (_are_coded(recording) or not recording.markers.target):
            table = table_beside(run.path)
            if table and table.targets(run.path, run.run):
                run = replace(run, notes=(*run.notes, f"its target is from {table.path}"))
                return _by_table(run, events, options, table)
        return recording


def _by_table(run: Recording, events: Events, options: ReadOptions, table: LabelTable) -> Recording:
    target = table.targets(run.path or Path(run.name), run.run)
    if not target:
        raise P300EdgeError(f"the labels file {table.path} gives it no target; add a row for it")
    own = {marker_key(marker) for marker in target}
    nontarget = () if options.markers_from_model else options.nontarget
    nontarget = tuple(marker for marker in nontarget if marker_key(marker) not in own)
    recording = label_flashes(run, events, ReadOptions(target=target, nontarget=nontarget))
    if not recording.markers.target:
        raise P300EdgeError(
            f"the labels file {table.path} gives it the target {describe_markers(target)}, but "
            f"its markers are {describe_counts(recording.marker_counts) or 'none'}"
        )
    # That the other items are the non-targets is what a labels file means, not a guess.
    notes = (note for note in recording.notes if not note.startswith("taking marker"))
    return replace(recording, notes=tuple(notes)) if _are_coded(recording) else recording
