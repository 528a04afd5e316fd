"""Which recordings are one person's, and which of their flashes count."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from p300edge.data.recording import Recording
from p300edge.runtime.errors import P300EdgeError

Subjects = dict[str, list[Recording]]

_LABEL = re.compile(r"(?<![a-z0-9])(?:sub-[a-z0-9]+|subj(?:ect)?[-_ ]?[0-9]+)", re.IGNORECASE)
_SHORT_LABEL = re.compile(r"s[0-9]+(?![a-z0-9])", re.IGNORECASE)
_MOABB_RUN = re.compile(r"([0-9]+)/[^/]+/[^/]+")  # subject/session/run
_BASELINE_S = 0.2


def group_subjects(recordings: Sequence[Recording], group_by: str = "auto") -> Subjects:
    """Groups by "file", by "folder", into "one", or by what a regular expression finds in the name.

    "auto" takes a label such as `sub-01` or `subject3` from the path, else one such as `s4` from
    the start of the file's name, else it makes each file a subject. MOABB's runs keep theirs.
    """
    subject_of = _RULES.get(group_by) or _pattern_rule(group_by)
    subjects: Subjects = {}
    for recording in recordings:
        subjects.setdefault(subject_of(recording), []).append(recording)
    folders = {Path(_file(recording)).parent for recording in recordings}
    if len(folders) == 1 and all(name == _file(own[0]) for name, own in subjects.items()):
        return {Path(name).name: own for name, own in subjects.items()}
    return subjects


def _file(recording: Recording) -> str:
    return str(recording.path or recording.name)


def _auto(recording: Recording) -> str:
    if recording.path is None and (moabb := _MOABB_RUN.fullmatch(recording.run)):
        return f"sub-{moabb[1]}"
    if labels := _LABEL.findall(_file(recording)):
        return labels[-1].lower()
    short = _SHORT_LABEL.match(Path(_file(recording)).name)
    return short[0].lower() if short else _file(recording)


_RULES: dict[str, Callable[[Recording], str]] = {
    "auto": _auto,
    "file": _file,
    "folder": lambda recording: str(Path(_file(recording)).parent),
    "one": lambda recording: "all",
}


def _pattern_rule(text: str) -> Callable[[Recording], str]:
    choices = f"give {', '.join(_RULES)}, or a regular expression such as 'patient([0-9]+)'"
    try:
        pattern = re.compile(text)
    except re.error as error:
        raise P300EdgeError(f"cannot group by {text!r} ({error}); {choices}") from None

    def subject_of(recording: Recording) -> str:
        match = pattern.search(recording.name)
        if not match or not (subject := match[min(pattern.groups, 1)]):
            raise P300EdgeError(f"{text!r} finds no subject in {recording.name}; {choices}")
        return subject

    return subject_of


def reject_artefacts(recording: Recording, limit_uv: float, span: int) -> Recording:
    """Drops flashes whose raw epoch leaves its baseline by more than the limit on any channel.

    The baseline is the mean of the 200 ms before the flash, as in the guess-the-number paper's
    section 2.2. A ready-made epoch is taken as corrected already.
    """
    signal, before = recording.signal_uv, max(1, round(_BASELINE_S * recording.rate_hz))

    def peak_uv(onset: int) -> float:
        epoch = signal[onset : onset + span]
        if recording.epoch_samples is None:
            epoch = epoch - signal[max(0, onset - before) : max(onset, 1)].mean(axis=0)
        return float(np.abs(epoch).max(initial=0))

    peaks_uv = np.array([peak_uv(onset) for onset in recording.flashes.onset])
    return recording.with_flashes(peaks_uv <= limit_uv)
