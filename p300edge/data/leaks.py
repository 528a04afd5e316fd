"""The guard against testing a model on what it has learnt from.

A signal is known by how each of its channels begins. That survives another file name, format or
unit, a subset or another order of channels, and a cut at the end. It does not survive filtering,
another reference, a cut at the start or another order of epochs. Where both signals are at hand,
their flashes are compared too, which does survive the last two.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from p300edge.data.matching import match_recordings
from p300edge.data.recording import Recording
from p300edge.runtime.bundle import MANIFEST, Bundle
from p300edge.runtime.errors import P300EdgeError

_PREFIX = "channels"  # of a signature; the digests of format version 1 have none
_STEPS, _STRIDE, _LEAD_IN = 48, 21, 2**16
_VERSION_1_ROWS = 4096
_FLASH_ROWS, _LEAST_STEPS = 32, 12


@dataclass(frozen=True)
class Learnt:
    """What a model, its ancestors and their teachers were fitted on.

    Attributes:
        samples: For each signal's signature, how many of its first samples. A bundle stores it.
        channel_sets: The models' channels, which a version 1 digest may have been taken over.
        files: The SHA-256 and run of the files behind version 1 digests.
    """

    samples: Mapping[str, int] = field(default_factory=dict)
    channel_sets: frozenset[tuple[str, ...]] = frozenset()
    files: frozenset[tuple[str, str]] = frozenset()

    def __or__(self, other: Learnt) -> Learnt:
        ours, theirs = self.samples, other.samples
        return Learnt(
            {key: max(ours.get(key, 0), theirs.get(key, 0)) for key in (*ours, *theirs)},
            self.channel_sets | other.channel_sets,
            self.files | other.files,
        )

    def has_seen(self, recording: Recording) -> bool:
        """Whether any of the recording's flashes begins within what was learnt from."""
        own = signature(recording)
        counts = [count for key, count in self.samples.items() if _same_signal(key, own)]
        if old := {key: n for key, n in self.samples.items() if not key.startswith(_PREFIX)}:
            counts += self._in_version_1(recording, old)
        return bool(recording.flashes.onset.min(initial=2**62) < max(counts, default=0))

    def _in_version_1(self, recording: Recording, digests: Mapping[str, int]) -> list[int]:
        """Such a digest covers all the channels that were read, so each likely set is tried."""
        views = [recording]
        for channels in self.channel_sets:
            with suppress(P300EdgeError):
                views += match_recordings([recording], channels, recording.rate_hz)
        if counts := [digests[key] for key in map(_whole_digest, views) if key in digests]:
            return counts
        # A header that lies beside its samples may be the same for two recordings.
        path, n_samples = recording.path, len(recording.signal_uv)
        holds_samples = path is not None and path.is_file() and path.stat().st_size > n_samples
        known = holds_samples and (file_sha256(recording), recording.run) in self.files
        return [max(digests.values())] if known else []


def learnt_from(recordings: Iterable[Recording], n_samples: Iterable[int] | None = None) -> Learnt:
    """Of a fit to these recordings: to the first `n_samples` of each, or else to all of it."""
    recordings = list(recordings)
    counts = [len(r.signal_uv) for r in recordings] if n_samples is None else n_samples
    return Learnt({signature(r): count for r, count in zip(recordings, counts, strict=False)})


def learnt_by(model: Bundle | str | os.PathLike[str] | None) -> Learnt:
    """Of a bundle, its folder or a file in it. Empty for anything else, such as a model's name."""
    if isinstance(model, str | os.PathLike):
        folder = Path(model).parent if Path(model).is_file() else Path(model)
        model = Bundle.open(folder) if (folder / MANIFEST).is_file() else None
    if not isinstance(model, Bundle):
        return Learnt()
    files = (
        (given["sha256"], given["name"].partition(":")[2])
        for given in model.provenance.get("inputs", ())
        if "training" in given["role"]
    )
    channels = frozenset([model.front_end.channels])
    return Learnt(model.provenance.get("fitted_on", {}), channels, frozenset(files))


def refuse_seen(test: Iterable[Recording], learnt: Learnt) -> None:
    """Raises if a test recording has flashes that were learnt from. Give it each as it was read."""
    for recording in test:
        if learnt.has_seen(recording):
            raise P300EdgeError(
                f"{recording.name} cannot test this model, which (or whose teacher) was already "
                "trained on it; leave it out, or give --test (test=) a recording that is new to it"
            )


def refuse_repeats(training: Sequence[Recording], test: Sequence[Recording] = ()) -> None:
    """Raises if one signal is given twice, unless it only tests beyond the end of its training."""
    recordings = [*training, *test]
    signatures = [signature(recording) for recording in recordings]
    for index, recording in enumerate(recordings):
        for before, first in enumerate(recordings[:index]):
            if not _same_signal(signatures[before], signatures[index]):
                continue
            name = recording.name
            name += f" (the same signal as {first.name})" if name != first.name else ""
            if not before < len(training) <= index:
                raise P300EdgeError(f"{name} is given twice; give each recording once")
            if recording.flashes.onset.min(initial=2**62) < len(first.signal_uv):
                raise P300EdgeError(f"{name} is given for both training and test; keep it in one")
    trained = {key for recording in training for key in _flash_keys(recording)} if test else set()
    for recording in test:
        if shared := len(trained & _flash_keys(recording)):
            raise P300EdgeError(
                f"{shared:,} of the flashes of {recording.name} are given for both training and "
                "test; keep each in one"
            )


def signature(recording: Recording) -> str:
    """A digest of each channel that carries a signal, or of the whole if none does."""
    digests = {_channel_digest(channel) for channel in recording.signal_uv[:_LEAD_IN].T} - {""}
    return " ".join([_PREFIX, *(sorted(digests) or [_whole_digest(recording)])])


def file_sha256(recording: Recording) -> str | None:
    """Of the file that a recording came from, if it came from one."""
    if recording.path is None or not recording.path.is_file():
        return None
    with recording.path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _same_signal(a: str, b: str) -> bool:
    """Two channels must agree where both have as many: one may be an amplifier's test tone."""
    ours, theirs = set(a.split()[1:]), set(b.split()[1:])
    return len(ours & theirs) >= max(1, min(2, len(ours), len(theirs)))


def _flash_keys(recording: Recording) -> set[bytes]:
    """Each flash's first samples, in any order of channels. A flat stretch could be anyone's."""
    length = min(_FLASH_ROWS, recording.epoch_samples or _FLASH_ROWS)
    parts = (recording.signal_uv[onset : onset + length] for onset in recording.flashes.onset)
    return {
        hashlib.sha256(np.sort(part.astype(np.float32), axis=1).tobytes()).digest()
        for part in parts
        if len(np.unique(np.diff(part, axis=0))) >= _LEAST_STEPS
    }


def _channel_digest(channel: np.ndarray) -> str:
    """Of the order by size of some early steps, which no gain, offset or rounding changes."""
    channel = np.nan_to_num(channel.astype(np.float64), posinf=0, neginf=0)
    start = int(np.argmax(channel != channel[:1])) if len(channel) else 0
    stride = min(_STRIDE, (len(channel) - start - 1) // _STEPS)
    if stride < 1:
        return ""
    at = start + stride * np.arange(_STEPS)
    steps = channel[at + 1] - channel[at]
    order, ranks = np.argsort(steps), np.zeros(_STEPS, np.uint8)
    ranks[order[1:]] = np.cumsum(np.diff(steps[order]) > 1e-4 * np.median(np.abs(steps)))
    is_featureless = np.bincount(ranks).max() > 2 * _STEPS // 3  # flat, railed or a ramp
    return "" if is_featureless else hashlib.sha256(ranks.tobytes()).hexdigest()[:12]


def _whole_digest(recording: Recording) -> str:
    rows = recording.signal_uv[:: max(1, len(recording.signal_uv) // _VERSION_1_ROWS)]
    return hashlib.sha256(np.sort(rows.astype(np.float32), axis=1).tobytes()).hexdigest()[:16]
